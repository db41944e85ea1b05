#include <algorithm>

#include "functions/functions.hpp"

namespace vmp::detail {

Plate plate_to_run_over(Declaring& variable, const Expr& expression, const Site& site) {
  const Plate& plate = expression.syntax().plates->front();
  if (reaches(site.plates, plate)) {
    variable.refuse("it lies on plate '" + plate.name() + "', so '" + text(expression) +
                    "' cannot run over that plate too. Declare a second plate of that size");
  }
  return plate;
}

std::vector<Port> operand_ports(Declaring& variable, const Expr& expression, const Site& site,
                                Syntax::Kind binary, Syntax::Kind over_plate) {
  const Syntax& syntax = expression.syntax();
  if (syntax.kind == over_plate) {
    const Plate plate = plate_to_run_over(variable, expression, site);
    return {variable.port(syntax.operands[0], site, plate, true)};
  }
  std::vector<Port> ports;
  if (syntax.kind == binary)
    for (const Expr& operand : flatten(expression, binary)) ports.push_back(variable.port(operand, site));
  return ports;
}

Expr joined(const std::vector<Expr>& operands, Syntax::Kind kind) {
  if (operands.empty()) return kind == Syntax::add ? 0 : 1;
  Expr result = operands[0];
  for (const Expr& next : std::span(operands).subspan(1)) result = Expr(Syntax{kind, {result, next}});
  return result;
}

bool is_switch(const Expr& expression) {
  if (!expression || expression.syntax().kind != Syntax::variable) return false;
  const Variable& variable = *named_variable(expression);
  return variable.family->is_discrete() && variable.states->size() == 2;
}

Domain switch_domain() {
  DomainRules rules = *domain::constant();
  rules.constant_only = false;
  rules.advice = "data, or Bernoulli variables or chains with two states";
  rules.needs = {{stat::state, 2}};
  return std::make_shared<const DomainRules>(rules);
}

bool is_random(const Expr& expression) {
  return expression.syntax().var || std::ranges::any_of(expression.syntax().operands, is_random);
}

bool is_gaussian(const Expr& expression) {
  const Syntax& syntax = expression.syntax();
  if (!is_random(expression)) return true;
  if (syntax.kind == Syntax::variable) {
    const std::string family = named_variable(expression)->family->name();
    return family == "Normal" || family == "multivariate Normal" || family == "Gaussian chain";
  }
  const bool is_product = syntax.kind == Syntax::multiply || syntax.kind == Syntax::dot;
  return std::ranges::all_of(syntax.operands, is_gaussian) &&
         (syntax.kind == Syntax::add || syntax.kind == Syntax::sum ||
          (is_product && std::ranges::count_if(syntax.operands, is_random) == 1));
}

Expr given_state_of(const std::optional<Var>& gate, const Expr& expression) {
  Syntax syntax = expression.syntax();
  if (syntax.kind == Syntax::select && syntax.var == gate) return given_state_of(gate, syntax.operands[0]);
  for (Expr& operand : syntax.operands) operand = given_state_of(gate, operand);
  return Expr(syntax);
}

std::optional<Plate> dimensions_of(const Expr& expression) {
  if (const Variable* variable = named_variable(expression)) return variable->states;
  for (const Expr& operand : expression.syntax().operands)
    if (auto dimensions = dimensions_of(operand)) return dimensions;
  return {};
}

}  // namespace vmp::detail
