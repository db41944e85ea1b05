// Deterministic nodes, and the formulas that each domain builds from them.
#pragma once

#include "support/declaring.hpp"

namespace vmp::detail {

/// Inputs: the choices, folded over the states, and the selector.
std::shared_ptr<const Function> select_function(std::vector<Statistic> statistics);

/// `a * b` and `product(plate, a)`, of positive or real numbers.
std::optional<VarId> product_formula(Declaring& variable, const Expr& expression, const Site& site);
/// `a + b` and `sum(plate, a)`, of real numbers or vectors.
std::optional<VarId> sum_formula(Declaring& variable, const Expr& expression, const Site& site);
/// `dot(a, b)`.
std::optional<VarId> dot_formula(Declaring& variable, const Expr& expression, const Site& site);

/// The operands of a repeated binary operation, or the one of its form over a plate; none for other kinds.
std::vector<Port> operand_ports(Declaring& variable, const Expr& expression, const Site& site,
                                Syntax::Kind binary, Syntax::Kind over_plate);

/// Breaks the symmetry of a function of two latent inputs, which must be Gaussian unless one has states.
void start_one_input_at_random(Model& model, VarId result);

}  // namespace vmp::detail
