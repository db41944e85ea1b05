#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "recordings/hdf5_handle.hpp"
#include "recordings/tables/stored_table.hpp"
#include "vmp/array.hpp"

namespace vmp::neurons_eye::detail {

/// The datasets of an NWB file, by paths such as "units/spike_times". Failures are InputErrors.
/// It holds the lock on HDF5, so no caller's code may run while it lives.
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
  /// The schema's type of an object, such as "VectorIndex"; empty if it does not say.
  std::string neurodata_type(const std::string& path) const;
  bool holds_floats(const std::string& path) const;
  Shape shape(const std::string& path) const;

  // Each reads a dataset of at most `limit` values.
  std::vector<double> numbers(const std::string& path, Index limit) const;
  /// Numbers come as text too, and references as the names of their objects.
  StoredValues texts(const std::string& path, Index limit) const;

 private:
  class Dataset;

  std::string name_;
  hdf5::Session session_;
  hdf5::Handle file_;
};

}  // namespace vmp::neurons_eye::detail
