// The array types in which nodes compute.
#pragma once

#include <Eigen/Core>
#include <random>
#include <string_view>

#include "vmp/array.hpp"

namespace vmp {

using Column = Eigen::ArrayXd;
using Table = Eigen::ArrayXXd;  ///< One row for each element of a variable.
using Random = std::mt19937_64;

/// A function of a variable whose expectation its neighbours may need, such as "log x".
struct Statistic {
  std::string_view name;  ///< Must outlive the graph, as a literal does.
  Index width = 1;
};

}  // namespace vmp
