#include "neurons_eye/hdf5/write.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <span>

#include "recordings/hdf5_handle.hpp"
#include "vmp/detail/files.hpp"

namespace vmp::neurons_eye::detail::hdf5 {
namespace {

template <class T>
std::size_t width(std::span<const T>) {
  return sizeof(T);
}

/// Texts are padded with zeros to the longest.
std::size_t width(std::span<const std::string> texts) {
  std::size_t longest = 1;
  for (const std::string& text : texts) longest = std::max(longest, text.size());
  return longest;
}

template <class Use>
void with_values(const Dataset& dataset, const Use& use) {
  std::visit([&](const auto* first) { use(std::span(first, vmp::detail::shape_size(dataset.shape))); },
             dataset.values);
}

Handle creation_without_times(hid_t kind) {
  Handle creation(H5Pcreate(kind));
  checked(H5Pset_obj_track_times(creation, false));
  return creation;
}

void store_raw(hid_t file, const Dataset& dataset, hid_t type, const void* bytes) {
  const std::vector<hsize_t> extents(dataset.shape.begin(), dataset.shape.end());
  const Handle space(H5Screate_simple(static_cast<int>(extents.size()), extents.data(), nullptr));
  Handle stored(H5Dcreate2(file, dataset.name.c_str(), type, space, H5P_DEFAULT,
                           creation_without_times(H5P_DATASET_CREATE), H5P_DEFAULT));
  if (vmp::detail::shape_size(dataset.shape) > 0)
    checked(H5Dwrite(stored, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, bytes));
  stored.close();
}

template <class T>
void store(hid_t file, const Dataset& dataset, std::span<const T> numbers) {
  store_raw(file, dataset, native_type<T>(), numbers.data());
}

void store(hid_t file, const Dataset& dataset, std::span<const std::string> texts) {
  const std::size_t size = width(texts);
  std::string padded;
  for (const std::string& text : texts) padded.append(text).append(size - text.size(), '\0');
  const Handle type(H5Tcopy(H5T_C_S1));
  checked(H5Tset_size(type, size));
  checked(H5Tset_strpad(type, H5T_STR_NULLPAD));
  checked(H5Tset_cset(type, H5T_CSET_UTF8));
  store_raw(file, dataset, type, padded.data());
}

void store_all(hid_t file, const std::vector<Dataset>& datasets) {
  for (const Dataset& dataset : datasets) {
    const std::string group = std::filesystem::path(dataset.name).parent_path();
    if (!group.empty() && !checked(H5Lexists(file, group.c_str(), H5P_DEFAULT))) {
      Handle(
          H5Gcreate2(file, group.c_str(), H5P_DEFAULT, creation_without_times(H5P_GROUP_CREATE), H5P_DEFAULT))
          .close();
    }
    with_values(dataset, [&](auto values) { store(file, dataset, values); });
  }
}

/// For a file in memory that lives in `bytes`, and so outlasts its closing. H5Fget_file_image would be
/// simpler, but HDF5 1.10 gives its copy a wrong checksum.
Handle access_to_buffer(std::string& bytes) {
  using Operation = H5FD_file_image_op_t;
  static constexpr auto resize = [](std::size_t size, Operation, void* buffer) -> void* {
    try {
      static_cast<std::string*>(buffer)->resize(size);
    } catch (const std::bad_alloc&) {
      return nullptr;
    }
    return static_cast<std::string*>(buffer)->data();
  };
  H5FD_file_image_callbacks_t callbacks{
      .image_malloc = resize,
      .image_memcpy = [](void* to, const void*, std::size_t, Operation, void*) { return to; },
      .image_realloc = [](void*, std::size_t size, Operation why,
                          void* buffer) { return resize(size, why, buffer); },
      .image_free = [](void*, Operation, void*) { return herr_t{0}; },
      .udata_copy = [](void* buffer) { return buffer; },
      .udata_free = [](void*) { return herr_t{0}; },
      .udata = &bytes};
  Handle access = memory_access({});
  checked(H5Pset_file_image_callbacks(access, &callbacks));
  if (!bytes.empty()) checked(H5Pset_file_image(access, bytes.data(), bytes.size()));
  return access;
}

/// Closes a file that lives in `bytes`, and trims them to the size that its superblock records.
void finish(Handle file, std::string& bytes) {
  constexpr int end_address_offset = 28;
  file.close();
  std::size_t size = 0;
  for (int i = 7; i >= 0; --i)
    size = size << 8 | static_cast<unsigned char>(bytes.at(end_address_offset + i));
  bytes.resize(size);
}

std::string empty_file() {
  std::string bytes;
  const Handle creation = creation_without_times(H5P_FILE_CREATE);
  finish(Handle(H5Fcreate(name_in_memory, H5F_ACC_TRUNC, creation, access_to_buffer(bytes))), bytes);
  return bytes;
}

std::size_t most_bytes(const std::vector<Dataset>& datasets) {
  constexpr std::size_t file_overhead = 16'384, dataset_overhead = 1024;
  std::size_t total = file_overhead;
  for (const Dataset& dataset : datasets)
    with_values(dataset, [&](auto values) { total += dataset_overhead + values.size() * width(values); });
  return total;
}

/// Returns the cause of a failure, or 0.
int allocate(int descriptor, off_t size) {
#ifdef __APPLE__  // It has no posix_fallocate.
  fstore_t store{F_ALLOCATEALL, F_PEOFPOSMODE, 0, size, 0};
  if (fcntl(descriptor, F_PREALLOCATE, &store) != 0 && errno != ENOTSUP) return errno;
  return ftruncate(descriptor, size) == 0 ? 0 : errno;
#else
  return posix_fallocate(descriptor, 0, size);
#endif
}

/// HDF5 cannot close a file once a write to it has failed, and then crashes at exit. So it is handed an empty
/// file with all the space it needs already allocated. It trims the rest on closing.
void reserve(const std::filesystem::path& file, std::size_t size) {
  const std::string start = empty_file();
  const int descriptor = open(file.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
  int code = descriptor < 0 ? errno : allocate(descriptor, static_cast<off_t>(size));
  if (code == 0 && ::write(descriptor, start.data(), start.size()) != std::ssize(start)) code = EIO;
  if (descriptor >= 0) close(descriptor);
  if (code != 0) throw Error(std::generic_category().message(code));
}

}  // namespace

void write(const std::vector<Dataset>& datasets, const std::filesystem::path& file) {
  const Session session;
  vmp::detail::replace_file(file, [&](const std::filesystem::path& temporary) {
    try {
      reserve(temporary, most_bytes(datasets));
      Handle opened(H5Fopen(temporary.c_str(), H5F_ACC_RDWR, file_access()));
      store_all(opened, datasets);
      opened.close();
    } catch (const Error& error) {
      vmp::detail::fail_to_write(file, error.what());
    }
  });
}

std::string to_bytes(const std::vector<Dataset>& datasets) {
  const Session session;
  std::string bytes = empty_file();
  bytes.reserve(most_bytes(datasets) + memory_increment);
  Handle file(H5Fopen(name_in_memory, H5F_ACC_RDWR, access_to_buffer(bytes)));
  store_all(file, datasets);
  finish(std::move(file), bytes);
  return bytes;
}

}  // namespace vmp::neurons_eye::detail::hdf5
