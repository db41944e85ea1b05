#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "recordings/hdf5_handle.hpp"
#include "vmp/array.hpp"

namespace vmp::neurons_eye::detail::hdf5 {

/// Reads the datasets that `hdf5::write` stores. Errors say what is wrong but not with which file.
class Reader {
 public:
  explicit Reader(const std::filesystem::path& file);
  explicit Reader(std::string_view bytes);

  bool has(const std::string& name) const;

  /// Replaces `values`, and returns their shape. T is int, Index, float, double or std::string.
  template <class T>
  Shape read(const std::string& name, std::vector<T>& values) const;

 private:
  Session session_;
  Handle file_;
};

}  // namespace vmp::neurons_eye::detail::hdf5
