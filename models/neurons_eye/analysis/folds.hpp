#pragma once

#include <string>

#include "vmp/error.hpp"

namespace vmp::neurons_eye::detail {

inline void check_folds(int folds) {
  if (folds < 2) throw InputError("cross-validation needs at least 2 folds, not " + std::to_string(folds));
}

}  // namespace vmp::neurons_eye::detail
