// Which function computes E[y] and E[y^2] of each normal form of a real number.
#include "functions/functions.hpp"

namespace vmp::detail {

std::optional<VarId> real_formula(Declaring& variable, const Expr& expression, const Site& site) {
  const Syntax& syntax = expression.syntax();
  const auto product = [&](const std::vector<Expr>& factors) {
    const VarId id = add_product(variable, expression, site, factors);
    start_one_input_at_random(variable, id);
    return id;
  };
  switch (syntax.kind) {
    case Syntax::dot:
      return add_dot(variable, expression, site);
    case Syntax::product:
      return add_reduction(variable, expression, site, {{Combination::product, Combination::product}});
    case Syntax::sum: {
      const VarId id =
          add_reduction(variable, expression, site, {{Combination::sum, Combination::square_of_sum}, true});
      if (syntax.operands[0].syntax().kind == Syntax::multiply) start_one_input_at_random(variable, id);
      return id;
    }
    case Syntax::add:
    case Syntax::multiply: {
      std::vector<Expr> parts = independent_parts(expression);
      if (parts.size() == 1) {
        if (const auto polynomial = add_polynomial(variable, expression, site)) return polynomial;
        // Its operands may part in each state. Otherwise it is refused for the variable that they share.
        if (has_states(expression)) return {};
        parts = syntax.operands;
      }
      return syntax.kind == Syntax::add ? add_sum(variable, expression, site, parts) : product(parts);
    }
    case Syntax::power:
      if (is_zero_or_one(syntax.operands[1])) return variable.lower(power_as_cases(expression), site);
      return add_polynomial(variable, expression, site);
    case Syntax::variable:
      return has_gamma_posterior(*leaf_variable(expression)) ? add_polynomial(variable, expression, site)
                                                             : std::nullopt;
    default:
      return is_exp(expression) ? add_polynomial(variable, expression, site) : std::nullopt;
  }
}

}  // namespace vmp::detail
