// Deterministic nodes, and the rules by which each domain builds them from a formula's normal form.
#pragma once

#include "support/declaring.hpp"
#include "vmp/plugin/normal_form.hpp"

namespace vmp::detail {

/// The rule of positive numbers: products, sums and powers.
std::optional<VarId> positive_formula(Declaring& variable, const Expr& expression, const Site& site);
/// `a + b` and `sum(plate, a)` of positive numbers, whose terms may have a switch as a factor.
VarId positive_sum(Declaring& variable, const Expr& expression, const Site& site);
/// A Gamma variable raised to data.
VarId gamma_power(Declaring& variable, const Expr& expression, const Site& site);

/// The rule of real numbers: sums, products, inner products and polynomials.
std::optional<VarId> real_formula(Declaring& variable, const Expr& expression, const Site& site);
/// The rule of vectors: sums, multiples, products with a matrix, and numbers along the plate of entries.
std::optional<VarId> vector_formula(Declaring& variable, const Expr& expression, const Site& site);
/// `a * b` of independent positive or real numbers.
VarId add_product(Declaring& variable, const Expr& expression, const Site& site,
                  const std::vector<Expr>& factors);
/// `a + b` of independent real numbers or vectors.
VarId add_sum(Declaring& variable, const Expr& expression, const Site& site, const std::vector<Expr>& terms);
VarId add_dot(Declaring& variable, const Expr& expression, const Site& site);
/// A real formula whose terms share variables, or that has powers or positive numbers in it. Nothing if it is
/// no polynomial in independent parts whose moments are known.
std::optional<VarId> add_polynomial(Declaring& variable, const Expr& expression, const Site& site);

/// A power by data of 0 and 1, as a selection by those.
Expr power_as_cases(const Expr& power);
/// The call `exp` with another argument, which is not rewritten.
Expr with_argument(const Expr& exp, const Expr& argument);

// These go by what a family offers, so an outsider's Gaussian or Gamma counts too.
bool has_gaussian_posterior(const Variable& variable);
bool has_gamma_posterior(const Variable& variable);
/// Refuses a Gamma variable that other uses have given another posterior, whose two moments do not fix it.
void check_gamma_posterior(const Structure& graph, VarId variable, VarId child);
/// Whether it is Normal under the posterior: linear in Normal variables, with constant coefficients. With
/// `given_states`, discrete variables count as constants.
bool is_gaussian(const Expr& expression, bool given_states = false);
/// The plate along which the vectors in an expression lie.
std::optional<Plate> dimensions_of(const Expr& expression);

/// Breaks the symmetry of a product of Gaussian inputs, which would otherwise stay at 0. If they are
/// `squared`, that goes for a single one too.
void start_one_input_at_random(Declaring& variable, VarId product, bool squared = false);
/// Breaks the symmetry of a sum, over a plate, of products of Gamma variables: a factorisation.
void start_summed_products(Declaring& variable, VarId sum);

}  // namespace vmp::detail
