#include "recordings/inputs.hpp"

#include <algorithm>
#include <set>

#include "recordings/alf/alf_sortings.hpp"
#include "recordings/folders.hpp"
#include "recordings/nwb/nwb.hpp"
#include "recordings/phy/phy.hpp"

namespace vmp::neurons_eye::detail {
namespace {

namespace fs = std::filesystem;

/// Short, distinct names for the inputs: their own, with as many folders as it takes.
std::vector<std::string> distinct_names(const std::vector<fs::path>& inputs) {
  std::vector<fs::path> folders;
  std::vector<std::string> names;
  for (const fs::path& input : inputs) {
    fs::path name = full_path(input).filename();
    if (name.extension() == ".gz") name = name.stem();
    names.push_back((is_folder(input) ? name : name.stem()).string());
    folders.push_back(full_path(input).parent_path());
  }
  while (std::set(names.begin(), names.end()).size() < names.size()) {
    // Only the extensions differ.
    if (std::ranges::none_of(folders, &fs::path::has_filename)) return {inputs.begin(), inputs.end()};
    for (std::size_t i = 0; i < names.size(); ++i) {
      names[i] = (folders[i].filename() / names[i]).string();
      folders[i] = folders[i].parent_path();
    }
  }
  return names;
}

[[noreturn]] void refuse_folder(const fs::path& folder) {
  if (is_file(folder / ".zgroup") || is_file(folder / "zarr.json")) {
    refuse(
        folder.string(),
        "this is a Zarr store, which is not read. For NWB, export it to HDF5 with pynwb's NWBHDF5IO.export.");
  }
  const auto is_part = [](const fs::path& entry) { return entry.extension() == ".parquet"; };
  if (std::ranges::any_of(entries_of(folder), is_part))
    refuse(folder.string(), "this is a folder of Parquet files. Give the files, as in {}.",
           (folder / "*.parquet").string());
  refuse(
      folder.string(),
      "the folder has no spike_times.npy or spikes.times.npy. Give the output folder of Kilosort or Phy, an "
      "ALF folder, or a file.");
}

}  // namespace

std::vector<Input> find_inputs(const std::vector<fs::path>& given, const ReadOptions& options) {
  if (given.empty()) refuse("", "there is no input. Give a table, an NWB file, or a Phy or ALF folder.");
  std::vector<Input> inputs;
  std::vector<fs::path> named_after;
  std::set<fs::path> seen;
  const auto add = [&](const fs::path& path, Format format, const fs::path& namesake) {
    if (!seen.insert(full_path(path)).second)
      refuse(path.string(), "this input is given twice. Give it once.");
    inputs.push_back({path, format});
    named_after.push_back(namesake);
  };
  for (const fs::path& path : given) {
    std::error_code failure;
    if (!fs::exists(fs::status(path, failure))) {
      refuse(path.string(), "cannot open: {}. {}", failure.message(),
             fs::is_symlink(path) ? "It is a link to nothing. In DataLad or git-annex, get its content first."
                                  : "Check the path.");
    }
    if (!is_folder(path)) {
      add(path, names_alf_sorting(path) ? Format::alf : is_nwb(path) ? Format::nwb : Format::table, path);
    } else if (is_phy_folder(path)) {
      add(path, Format::phy, path);
    } else {
      const std::vector<AlfProbe> probes = find_alf_probes(path, options);
      if (probes.empty()) refuse_folder(path);
      for (const AlfProbe& probe : probes) add(probe.sorting, Format::alf, probe.folder);
    }
  }
  const std::vector<std::string> names = distinct_names(named_after);
  for (std::size_t i = 0; i < inputs.size(); ++i) inputs[i].name = names[i];
  return inputs;
}

std::vector<std::string> input_paths(const std::vector<fs::path>& given, ReadOptions options) {
  options.note = nullptr;
  std::vector<std::string> paths;
  for (const Input& input : find_inputs(given, options)) paths.push_back(input.path.string());
  return paths;
}

}  // namespace vmp::neurons_eye::detail
