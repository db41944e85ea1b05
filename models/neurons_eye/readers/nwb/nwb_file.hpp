#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "neurons_eye/hdf5/handle.hpp"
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
  class Dataset;

  std::string name_;
  hdf5::Session session_;
  hdf5::Handle file_;
};

}  // namespace vmp::neurons_eye::detail
