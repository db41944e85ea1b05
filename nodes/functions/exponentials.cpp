#include "functions/exponentials.hpp"

#include <algorithm>
#include <cmath>

#include "functions/functions.hpp"

namespace vmp::detail {

Expr exponential(const Expr& x, const Lowering& lower) {
  Syntax syntax = x.syntax();
  if (syntax.kind == Syntax::constant) {
    Array values = *syntax.values;
    for (double& value : values) value = std::exp(value);
    syntax.values = std::make_shared<const Array>(std::move(values));
    return Expr(syntax);
  }
  return Expr(Syntax{.kind = Syntax::call,
                     .operands = {x},
                     .name = "exp",
                     .lower = lower,
                     .value = [](std::span<const double> arguments) { return std::exp(arguments[0]); }});
}

bool is_exp(const Expr& expression) {
  return expression.syntax().kind == Syntax::call && expression.syntax().name == "exp";
}

std::optional<Expr> exp_as_product(const Expr& call) {
  const auto exp = [&](const Expr& term) { return exponential(term, call.syntax().lower); };
  const Expr& x = call.syntax().operands[0];
  const Syntax& syntax = x.syntax();
  if (syntax.kind == Syntax::add) return exp(syntax.operands[0]) * exp(syntax.operands[1]);
  if (syntax.kind == Syntax::sum) return product(syntax.plates->front(), exp(syntax.operands[0]));
  if (syntax.kind == Syntax::select) return exp(syntax.operands[0])[*syntax.var];
  std::vector<Expr> factors = flatten(x, Syntax::multiply);
  const auto switches = std::stable_partition(factors.begin(), factors.end(), std::not_fn(is_switch));
  if (switches != factors.end()) {
    return pow(exp(joined({factors.begin(), switches}, Syntax::multiply)),
               joined({switches, factors.end()}, Syntax::multiply));
  }
  // Constants go inside a sum or a selection.
  const auto constants = std::stable_partition(factors.begin(), factors.end(), is_random);
  if (factors.size() < 2 || constants != factors.begin() + 1) return {};
  Syntax inner = factors[0].syntax();
  if (inner.kind != Syntax::add && inner.kind != Syntax::sum && inner.kind != Syntax::select) return {};
  for (Expr& operand : inner.operands)
    operand = operand * joined({constants, factors.end()}, Syntax::multiply);
  return exp(Expr(inner));
}

}  // namespace vmp::detail
