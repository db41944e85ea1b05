// Deterministic nodes, and the formulas that each domain builds from them.
#pragma once

#include "support/declaring.hpp"

namespace vmp::detail {

/// `a * b` and `product(plate, a)`, of positive or real numbers.
std::optional<VarId> product_formula(Declaring& variable, const Expr& expression, const Site& site);
/// `a + b` and `sum(plate, a)`, of real numbers or vectors.
std::optional<VarId> sum_formula(Declaring& variable, const Expr& expression, const Site& site);
/// `dot(a, b)`.
std::optional<VarId> dot_formula(Declaring& variable, const Expr& expression, const Site& site);
/// All the formulas of positive numbers: products, sums and switched powers.
std::optional<VarId> positive_formula(Declaring& variable, const Expr& expression, const Site& site);
/// `a + b` and `sum(plate, a)` of positive numbers, whose terms may have a switch as a factor.
VarId positive_sum(Declaring& variable, const Expr& expression, const Site& site);

/// The operands of a repeated binary operation, or the one of its form over a plate; none for other kinds.
std::vector<Port> operand_ports(Declaring& variable, const Expr& expression, const Site& site,
                                Syntax::Kind binary, Syntax::Kind over_plate);
/// The plate of a `sum` or `product`. It refuses one that the site lies on too.
Plate plate_to_run_over(Declaring& variable, const Expr& expression, const Site& site);

/// The product, or the sum, of some expressions; 1 or 0 if there are none.
Expr joined(const std::vector<Expr>& operands, Syntax::Kind kind);

/// Whether it is a variable with two states, which counts as 0 or 1.
bool is_switch(const Expr& expression);
/// For a switch, or for data, which are read as they are.
Domain switch_domain();
/// Whether it is `pow(gain, ...)` with a product of switches for an exponent, or a power of such a power.
bool has_several_switches(const Expr& expression);
bool is_switched_power(const Expr& expression);

/// Whether anything in it is not a constant.
bool is_random(const Expr& expression);
/// Whether it is Normal under the posterior: linear in Normal variables, with constant coefficients.
bool is_gaussian(const Expr& expression);
/// The expression without its selections by `gate`: what one component of a mixture sees.
Expr given_state_of(const std::optional<Var>& gate, const Expr& expression);
/// The plate along which the vectors in an expression lie.
std::optional<Plate> dimensions_of(const Expr& expression);

/// Breaks the symmetry of a product of two Gaussian inputs, which would otherwise both stay at 0.
void start_one_input_at_random(Declaring& variable, VarId product);
/// Breaks the symmetry of a sum, over a plate, of products of Gamma variables: a factorisation.
void start_summed_products(Declaring& variable, VarId sum);

}  // namespace vmp::detail
