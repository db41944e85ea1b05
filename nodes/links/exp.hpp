#pragma once

#include "vmp/plugin/formula.hpp"

namespace vmp::detail {

bool is_exp(const Expr& expression);

/// exp(x) as a product, a switched power or a selection of simpler exponentials; nothing if there is none.
std::optional<Expr> exp_as_product(const Expr& x);

}  // namespace vmp::detail
