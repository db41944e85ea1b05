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

/// A product of two latent factors is stuck where both are 0, so this starts the larger one at random.
void start_one_factor_at_random(Model& model, VarId result);

}  // namespace vmp::detail
