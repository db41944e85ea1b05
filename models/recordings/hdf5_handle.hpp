#pragma once

#include <hdf5.h>

#include <exception>
#include <mutex>
#include <string>
#include <string_view>
#include <utility>

#include "vmp/error.hpp"

namespace vmp::neurons_eye::detail::hdf5 {

/// Passes on what an HDF5 call returned, unless it failed: then throws HDF5's most specific reason.
template <class Status>
Status checked(Status status) {
  if (status >= 0) return status;
  std::string reason = "HDF5 failed";
  const auto take_first = [](unsigned depth, const H5E_error2_t* error, void* text) {
    if (depth == 0 && error->desc) *static_cast<std::string*>(text) = error->desc;
    return herr_t{0};
  };
  H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, take_first, &reason);
  throw Error(reason);
}

/// Owns an identifier of any kind.
class Handle {
 public:
  explicit Handle(hid_t id) : id_(checked(id)) {}
  Handle(Handle&& other) noexcept : id_(std::exchange(other.id_, H5I_INVALID_HID)) {}
  ~Handle() {
    if (id_ >= 0) H5Idec_ref(id_);
  }

  operator hid_t() const { return id_; }

  /// For a file being written, whose last errors come on closing.
  void close() { checked(H5Idec_ref(std::exchange(id_, H5I_INVALID_HID))); }

 private:
  hid_t id_;
};

/// While it lives, HDF5 prints no errors, and no other session runs: some builds of HDF5 are not thread-safe.
class Session {
 public:
  Session() {
    H5Eget_auto2(H5E_DEFAULT, &printer_, &printer_data_);
    H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  }
  // After an error printing stays off: a damaged file makes HDF5 1.10 leak, and complain of that at exit.
  ~Session() {
    if (std::uncaught_exceptions() == 0) H5Eset_auto2(H5E_DEFAULT, printer_, printer_data_);
  }

 private:
  static inline std::mutex mutex_;
  std::lock_guard<std::mutex> lock_{mutex_};
  H5E_auto2_t printer_ = nullptr;
  void* printer_data_ = nullptr;
};

/// The 1.8 format checksums its metadata. Files are replaced whole, so locks, which many network file
/// systems refuse, are not needed.
inline Handle file_access() {
  Handle access(H5Pcreate(H5P_FILE_ACCESS));
  checked(H5Pset_libver_bounds(access, H5F_LIBVER_V18, H5F_LIBVER_V18));
#if H5_VERSION_GE(1, 10, 7)
  checked(H5Pset_file_locking(access, false, true));
#endif
  return access;
}

inline constexpr std::size_t memory_increment = 1 << 16;

/// For a file in memory that starts as a copy of `bytes`.
inline Handle memory_access(std::string_view bytes) {
  Handle access = file_access();
  checked(H5Pset_fapl_core(access, memory_increment, false));
  if (!bytes.empty()) checked(H5Pset_file_image(access, const_cast<char*>(bytes.data()), bytes.size()));
  return access;
}

/// HDF5 wants a name for a file in memory, and one that no file on disk has.
inline constexpr const char* name_in_memory = "/dev/null/in-memory.h5";

template <class T>
hid_t native_type() {
  if constexpr (std::is_floating_point_v<T>) {
    return sizeof(T) == 4 ? H5T_NATIVE_FLOAT : H5T_NATIVE_DOUBLE;
  } else {
    return sizeof(T) == 4 ? H5T_NATIVE_INT32 : H5T_NATIVE_INT64;
  }
}

}  // namespace vmp::neurons_eye::detail::hdf5
