// What the words and the report need, beside a Result, to describe a graph that a user declared. Such a
// Result has the features, their gains and checks, the pooled observations and the course of the fit, but no
// state.
#pragma once

#include <string>
#include <vector>

#include "vmp/array.hpp"

namespace vmp::neurons_eye::detail {

/// An observed variable. The units of all measures are laid end to end.
struct Measure {
  std::string name;
  Index units = 0;
  bool counts = true;     ///< Whether it is Poisson.
  bool additive = false;  ///< Whether its gains are differences, rather than ratios.
};

struct OwnGraph {
  std::vector<Measure> measures;
  std::vector<Index> indices;   ///< For each feature in use, its place on the plate of features.
  std::vector<float> expected;  ///< For each entry of `Result::counts`, the sum that the fit expects.
  std::string untested;         ///< Why there was no test, if there was none.
};

}  // namespace vmp::neurons_eye::detail
