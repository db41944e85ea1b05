#include "functions/functions.hpp"

namespace vmp::detail {

std::vector<Port> operand_ports(Declaring& variable, const Expr& expression, const Site& site,
                                Syntax::Kind binary, Syntax::Kind over_plate) {
  const Syntax& syntax = expression.detail();
  if (syntax.kind == over_plate) {
    const Plate& plate = syntax.plates->front();
    if (reaches(site.plates, plate)) {
      variable.refuse("it lies on plate '" + plate.name() + "', so '" + text(expression) +
                      "' cannot run over that plate too. Declare a second plate of that size");
    }
    return {variable.port(syntax.operands[0], {site.role, site.domain, site.plates}, plate, true)};
  }
  std::vector<Port> ports;
  if (syntax.kind == binary)
    for (const Expr& operand : flatten(expression, binary)) ports.push_back(variable.port(operand, site));
  return ports;
}

}  // namespace vmp::detail
