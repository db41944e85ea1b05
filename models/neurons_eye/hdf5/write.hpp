#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <variant>
#include <vector>

#include "vmp/array.hpp"

namespace vmp::neurons_eye::detail::hdf5 {

/// A view of values to store. A name such as "axes/units" puts them in a group.
struct Dataset {
  std::string name;
  Shape shape;
  std::variant<const int*, const Index*, const float*, const double*, const std::string*> values;
};

/// Replaces `file` atomically. The bytes depend only on the datasets.
void write(const std::vector<Dataset>& datasets, const std::filesystem::path& file);

std::string to_bytes(const std::vector<Dataset>& datasets);

}  // namespace vmp::neurons_eye::detail::hdf5
