#pragma once

#include <hdf5.h>

#include <filesystem>
#include <string>
#include <vector>

#include "vmp/array.hpp"

namespace vmp::neurons_eye::detail {

/// The datasets of an NWB file, by paths such as "units/spike_times". Failures are InputErrors.
class NwbFile {
 public:
  explicit NwbFile(const std::filesystem::path& path);

  static bool is_hdf5(const std::filesystem::path& path);

  const std::string& name() const { return name_; }
  /// "session.nwb, units/id"
  std::string place(const std::string& path) const { return name_ + ", " + path; }

  bool has(const std::string& path) const;
  /// The names in a group; none if it is absent.
  std::vector<std::string> members(const std::string& group) const;
  bool holds_text(const std::string& path) const;

  // Each reads a dataset of at most `limit` values.
  std::vector<double> numbers(const std::string& path, Index limit) const;
  /// Numbers come as text too.
  std::vector<std::string> texts(const std::string& path, Index limit) const;

 private:
  /// Keeps HDF5 from printing its errors, while it lives.
  class Quiet {
   public:
    Quiet();
    Quiet(const Quiet&) = delete;
    Quiet& operator=(const Quiet&) = delete;
    ~Quiet();

   private:
    H5E_auto2_t printer_ = nullptr;
    void* printer_data_ = nullptr;
  };

  /// Closes an HDF5 object of any kind.
  struct Object {
    explicit Object(hid_t opened) : id(opened) {}
    Object(const Object&) = delete;
    Object& operator=(const Object&) = delete;
    ~Object() {
      if (id >= 0) H5Idec_ref(id);
    }

    const hid_t id;
  };

  class Dataset;

  std::string name_;
  Quiet quiet_;
  Object file_;
};

}  // namespace vmp::neurons_eye::detail
