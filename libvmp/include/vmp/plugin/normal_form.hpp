// The normal form of formulas, which nodes and fused factors match. It is a tree of `Syntax` in which:
//
// - `add` and `multiply` have any number of operands, in the order in which their variables were declared.
//   Constants are folded and have named plates, like terms are collected, and common factors are outside.
// - A discrete variable stands only as a selector. `cases` has the operands {off, on, selector}, and `select`
//   has {choices, selector} and runs along its `plates`. A selector is data, a variable, an `index` of one,
//   a `product` of switches, or a `joint` of several of those.
// - `index` has the operands {variable, positions}, and runs along its `plates`. A position of -1 reads
//   nothing. There is no `shift`.
// - The operands of a node are independent, wherever rewriting or conditioning can make them so.
#pragma once

#include "vmp/plugin/declaring.hpp"

namespace vmp::plugin {

/// The normal form of a parameter of `variable`. Lower it, and its parts, at a site that `is_normal`.
Expr normal_form(Declaring& variable, const Expr& expression, const Site& site);
/// The normal form of a formula that has one number for each element of `plates`.
Expr normal_form(const Expr& expression, const Plates& plates);
/// What `rewrite` gives. An error in it becomes a refusal of the parameter `role` of `variable`.
Expr refusing(const Declaring& variable, const std::string& role, const std::function<Expr()>& rewrite);

// Reading a normal form.

/// Whether it is a constant with one number for each element of its plates.
bool is_numbers(const Expr& expression);
/// Whether it is numbers that all equal `value`.
bool is_number(const Expr& expression, double value);
bool is_zero_or_one(const Expr& expression);
bool is_exp(const Expr& expression);
/// Whether it has a variable in it.
bool is_random(const Expr& expression);
/// Whether it has a discrete variable in it.
bool has_states(const Expr& expression);
/// Whether it has any other variable in it.
bool has_continuous(const Expr& expression);
bool are_equal(const Expr& left, const Expr& right);
/// Whether no two of them read the same element of a latent variable.
bool are_independent(const std::vector<Expr>& expressions);
/// The operands of a sum or product, with those that depend on each other joined.
std::vector<Expr> independent_parts(const Expr& expression);
/// The plates that it varies over.
Plates plates_of(const Expr& expression);
/// The declaration of `x`, if the expression is a variable `x` or some elements of it; otherwise null.
const Variable* leaf_variable(const Expr& expression);

/// A formula that is `value` while `on` is 1, and a given number otherwise. `on` suits `states_domain(2)`.
struct Switched {
  Expr value, on;
};
std::optional<Switched> as_switched(const Expr& expression, double otherwise);

// Writing one. All of these take normal forms.

/// A single number, as the normal form has it.
Expr number(double value);
/// The sum or the product of `operands`, with nothing rewritten.
Expr joined(const std::vector<Expr>& operands, Syntax::Kind kind);
Expr product_of(const std::vector<Expr>& factors);
Expr power_of(const Expr& base, const Expr& exponent);
/// A normal form as a parameter of a density, which leaves it as it is.
Expr as_parameter(const Expr& form);
/// The node `syntax`, whose operands are in normal form, brought into normal form itself.
Expr rewritten(Syntax syntax);
/// The terms of an expression, with every product of sums multiplied out.
std::vector<Expr> expanded(const Expr& expression);

/// Which discrete variables `by_states` conditions on.
enum class States {
  few,  ///< Those that lie on no plate that it runs over, if their joint states are few.
  all,
};
/// The expression as one selection among formulas without those variables. Nothing if it has none of them.
std::optional<Expr> by_states(const Expr& expression, States which);

// Lowering one.

/// For a selector: it gives `stat::state`.
Domain states_domain(Index states);

/// How a statistic of a sum or product over a plate follows from those of its terms.
enum class Combination {
  sum,
  positive_sum,  ///< Of terms that are 0 or more. It is accurate even where the total is tiny.
  product,
  square_of_sum,  ///< The outer product of a sum, whose mean is the first statistic.
};
struct ReductionRules {
  std::vector<Combination> combinations;  ///< For each statistic that the site needs.
  bool factors_multiply = false;          ///< Whether every statistic of a product is that of its factors'.
  bool separate = false;                  ///< Whether the terms may share variables.
};
/// Lowers `sum(plate, term)` or `product(plate, term)` to a function that keeps running totals.
VarId add_reduction(Declaring& variable, const Expr& expression, const Site& site,
                    const ReductionRules& rules);

}  // namespace vmp::plugin
