#pragma once

#include "vmp/plugin/factor.hpp"

namespace vmp::detail {

/// By element, the variance of each entry of a variable whose first two statistics are x and its square.
Table variances_of(Beliefs& beliefs, VarId variable);

}  // namespace vmp::detail
