#pragma once

#include <string>
#include <vector>

#include "vmp/neurons_eye/simulate.hpp"

namespace vmp::neurons_eye::detail {

/// Priors that take the place of an experiment's fixed values.
struct DrawnPriors {
  Priors priors{};
  std::vector<std::string> names{};  ///< Those of `priors` that do, such as "gain_shape".
};

Simulation simulate(const Experiment& experiment, const DrawnPriors& drawn);

}  // namespace vmp::neurons_eye::detail
