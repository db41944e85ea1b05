// Which function computes E[y] and E[log y] of each normal form of a positive number.
#include <algorithm>

#include "functions/functions.hpp"

namespace vmp::detail {
namespace {

/// x, if the factor is exp(x) or a product of those over a plate, and x is Normal. It also sets `call`.
std::optional<Expr> gaussian_exponent(const Expr& factor, Expr& call) {
  Syntax syntax = factor.syntax();
  if (is_exp(factor) && is_gaussian(syntax.operands[0])) {
    call = factor;
    return syntax.operands[0];
  }
  const std::optional<Expr> inner =
      syntax.kind == Syntax::product ? gaussian_exponent(syntax.operands[0], call) : std::nullopt;
  if (!inner) return {};
  syntax.kind = Syntax::sum;
  syntax.operands = {*inner};
  return Expr(std::move(syntax));
}

/// Exponents may be large and cancel, as an intercept does with a slope times a year, so they are added
/// first.
std::vector<Expr> with_exponentials_joined(const std::vector<Expr>& factors) {
  std::vector<Expr> others, exponents;
  Expr call;
  for (const Expr& factor : factors) {
    const std::optional<Expr> exponent = gaussian_exponent(factor, call);
    (exponent ? exponents : others).push_back(exponent.value_or(factor));
  }
  if (call) others.push_back(with_argument(call, joined(exponents, Syntax::add)));
  return others;
}

}  // namespace

Expr with_argument(const Expr& exp, const Expr& argument) {
  Syntax syntax = exp.syntax();
  syntax.operands = {argument};
  return Expr(std::move(syntax));
}

Expr power_as_cases(const Expr& power) {
  const std::vector<Expr>& operands = power.syntax().operands;
  return Expr(Syntax{Syntax::cases, {number(1), operands[0], operands[1]}});
}

std::optional<VarId> positive_formula(Declaring& variable, const Expr& expression, const Site& site) {
  const Syntax& syntax = expression.syntax();
  if (syntax.kind == Syntax::add || syntax.kind == Syntax::sum)
    return positive_sum(variable, expression, site);
  if (syntax.kind == Syntax::power && is_numbers(syntax.operands[1])) {
    return is_zero_or_one(syntax.operands[1]) ? variable.lower(power_as_cases(expression), site)
                                              : gamma_power(variable, expression, site);
  }
  if (syntax.kind == Syntax::product) {
    const Expr joined_exp = with_exponentials_joined({expression}).front();
    if (is_exp(joined_exp)) return variable.lower(joined_exp, site);
    return add_reduction(variable, expression, site, {{Combination::product, Combination::sum}});
  }
  if (syntax.kind != Syntax::multiply) return {};
  const std::vector<Expr> parts = independent_parts(expression);
  if (parts.size() > 1) return add_product(variable, expression, site, with_exponentials_joined(parts));
  // The terms of a sum may share variables, though factors may not.
  const Expr terms = refusing(variable, site.role, [&] { return joined(expanded(expression), Syntax::add); });
  if (terms.syntax().kind == Syntax::add) return positive_sum(variable, terms, site);
  // Factors that share a variable may part in each state. Otherwise the product is refused for that variable.
  if (has_states(expression)) return {};
  return add_product(variable, expression, site, syntax.operands);
}

}  // namespace vmp::detail
