// The algebra of exp(x). It is apart from the node in links/exp.cpp, so that a Poisson product can rewrite
// its rate without depending on the Gaussian nodes.
#pragma once

#include "vmp/plugin/formula.hpp"

namespace vmp::detail {

/// exp(x), which `lower` turns into a vertex of the graph. A constant is worked out at once.
Expr exponential(const Expr& x, const Lowering& lower);

bool is_exp(const Expr& expression);

/// A call of exp as a product, a switched power or a selection of simpler exponentials; nothing if there is
/// none.
std::optional<Expr> exp_as_product(const Expr& call);

}  // namespace vmp::detail
