#pragma once

#include "vmp/plugin/declaring.hpp"

namespace vmp::detail {

/// If a Normal's mean is `offset + sum(feature, weight * states)`, with weights, offset and precision on
/// other plates than the states, gives the variable a fused factor for that and returns true.
bool add_additive_features(Declaring& variable, const Expr& mean, const Expr& precision);

}  // namespace vmp::detail
