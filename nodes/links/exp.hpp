// What `softmax` shares with `exp`.
#pragma once

#include "vmp/plugin/formula.hpp"

namespace vmp::detail {

enum class ExpUse {
  factor,  ///< Of a rate or a precision.
  weight,  ///< In a softmax. Where E[y] overflows, E[log y] is then `log_zero` or less.
};

Expr exp_for(ExpUse use, const Expr& x);

/// log E[exp x] for a Normal x.
Column log_mean_exp(const Block& x);

}  // namespace vmp::detail
