#pragma once

#include <string>
#include <vector>

#include "vmp/neurons_eye/labels.hpp"

namespace vmp::neurons_eye::detail {

/// One label, with its values numbered.
struct Categories {
  static constexpr int unknown = -1;

  std::string name;
  std::vector<std::string>
      values;  ///< In increasing order if all are numbers, otherwise as they first appear.
  bool numeric = true;
  std::vector<int> value_at;  ///< Per time.
};

/// Throws an InputError unless every label has one entry per time.
std::vector<Categories> categorise(const Labels& labels, Index times);

}  // namespace vmp::neurons_eye::detail
