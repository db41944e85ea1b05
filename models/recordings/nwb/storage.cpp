#include "recordings/nwb/storage.hpp"

#include <array>
#include <cerrno>
#include <fstream>

#include "recordings/folders.hpp"
#include "recordings/messages.hpp"

namespace vmp::neurons_eye::detail {
namespace {

using hdf5::checked;
using hdf5::Handle;

std::string mapped_name(ssize_t (*get)(hid_t, std::size_t, char*, std::size_t), hid_t layout,
                        std::size_t part) {
  std::string name(checked(get(layout, part, nullptr, 0)), '\0');
  checked(get(layout, part, name.data(), name.size() + 1));
  return name;
}

/// The file that HDF5 will open for a part of a virtual dataset in `own`; empty if it will find none.
std::filesystem::path find_source(const std::filesystem::path& name, const std::filesystem::path& own) {
  if (name == ".") return own;
  const std::filesystem::path relative = name.is_absolute() ? name.filename() : name;
  for (const auto& path : {own.parent_path() / name, own.parent_path() / relative, relative})
    if (is_file(path)) return path;
  return {};
}

bool has_dataset(const std::filesystem::path& file, const std::string& name) try {
  const Handle opened = open_for_reading(file);
  const Handle dataset(H5Dopen2(opened, name.c_str(), H5P_DEFAULT));
  return true;
} catch (const Error&) {
  return false;
}

void require_sources(hid_t layout, hssize_t size, const std::filesystem::path& file,
                     const std::string& place) {
  std::size_t parts = 0;
  checked(H5Pget_virtual_count(layout, &parts));
  hssize_t mapped = 0;
  for (std::size_t part = 0; part < parts; ++part) {
    const std::string source = mapped_name(H5Pget_virtual_filename, layout, part);
    const std::string name = mapped_name(H5Pget_virtual_dsetname, layout, part);
    if (!has_dataset(find_source(source, file), name)) {
      refuse(place,
             "this virtual dataset takes its values from {} in {}, which cannot be opened. Put that file "
             "beside this one.",
             shown(name), shown(source));
    }
    mapped += H5Sget_select_npoints(Handle(H5Pget_virtual_vspace(layout, part)));
  }
  if (mapped < size)
    refuse(place, "this virtual dataset has no source for some of its values. Export it as a plain one.");
}

/// Why a file that is no HDF5 is not, if its first bytes tell.
std::string_view likely_stand_in(const std::filesystem::path& path) {
  std::string start(32, '\0');
  std::ifstream(path, std::ios::binary).read(start.data(), std::ssize(start));
  if (start.starts_with("version https://git-lfs") || start.starts_with("/annex/objects/"))
    return "this only points to a file in Git LFS or git-annex. Get its content first.";
  return "the file is not HDF5, or is cut off at its start. Copy it again.";
}

}  // namespace

Handle open_for_reading(const std::filesystem::path& path) {
  std::string reason;
  const auto says = [&reason](std::string_view words) { return reason.find(words) != std::string::npos; };
  const auto is_in_use = [&] {
    return says(fmt::format("errno = {},", EWOULDBLOCK)) || says("open for write");
  };
  for ([[maybe_unused]] const bool locks : {true, false}) {
    try {
      const Handle access(H5Pcreate(H5P_FILE_ACCESS));
#if H5_VERSION_GE(1, 10, 7)
      checked(H5Pset_file_locking(access, locks, true));
#endif
      return Handle(H5Fopen(path.c_str(), H5F_ACC_RDONLY, access));
    } catch (const Error& error) {
      reason = error.what();
    }
    if (!says("unable to lock") || is_in_use()) break;
  }
  const std::string_view cause =
      is_in_use()              ? "the file is being written by another program. Close that first."
      : says("unable to lock") ? "this file system has no locks. Set HDF5_USE_FILE_LOCKING=FALSE."
      : says("errno")          ? "the system cannot read the file. Check its permissions."
      : says("signature")      ? likely_stand_in(path)
                               : "the file is cut off or damaged. Copy it again.";
  refuse_to_open(path.string(), reason, fmt::format("cannot open as NWB: {}", cause));
}

void refuse_to_open(const std::string& place, std::string_view reason, std::string_view otherwise) {
  const auto says = [reason](std::string_view words) { return reason.find(words) != std::string_view::npos; };
  if (says("version") && (says("bad ") || says("unsupported") || says("unknown"))) {
    refuse(place,
           "it is stored in a newer layout than this program's HDF5 {}.{} reads ({}). Export the file again "
           "with "
           "pynwb, without libver='latest'.",
           H5_VERS_MAJOR, H5_VERS_MINOR, reason);
  }
  refuse(place, "{} HDF5 says: {}.", otherwise, reason);
}

void require_stored_values(hid_t dataset, const std::filesystem::path& file, const std::string& place) {
  const hssize_t size = H5Sget_simple_extent_npoints(Handle(H5Dget_space(dataset)));
  if (size <= 0) return;
  const Handle layout(H5Dget_create_plist(dataset));
  if (H5Pget_layout(layout) == H5D_VIRTUAL) return require_sources(layout, size, file, place);
  if (H5Dget_storage_size(dataset) == 0)
    refuse(place, "the values were never written. Export the file again.");
}

void refuse_to_read(hid_t dataset, std::string_view reason, const std::string& place) {
  const Handle layout(H5Dget_create_plist(dataset));
  for (int i = 0; i < H5Pget_nfilters(layout); ++i) {
    std::array<char, 64> name{};
    const H5Z_filter_t filter =
        H5Pget_filter2(layout, i, nullptr, nullptr, nullptr, name.size() - 1, name.data(), nullptr);
    if (H5Zfilter_avail(filter) > 0) continue;
    refuse(place,
           "the values are compressed by the HDF5 filter {} (number {}), which is not installed. Install its "
           "plugin "
           "or name the plugin's folder in HDF5_PLUGIN_PATH, or export the file again with gzip.",
           shown(name.data()), filter);
  }
  refuse(place, "the values cannot be read, and may be damaged. Copy the file again. HDF5 says: {}.", reason);
}

}  // namespace vmp::neurons_eye::detail
