#include <algorithm>

#include "functions/functions.hpp"
#include "vmp/detail/session.hpp"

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

void start_one_factor_at_random(Model& model, VarId result) {
  std::vector<VarId> latent;
  for (const Port& input : model.variables[result].inputs) {
    std::vector<VarId> sources = model.graph.random_sources(input.variable);
    std::erase_if(sources, [&](VarId source) { return !model.variables[source].is_latent(); });
    if (!sources.empty()) latent.push_back(sources.back());
  }
  if (latent.size() < 2) return;
  const VarId chosen =
      std::ranges::max(latent, {}, [&](VarId id) { return count(model.variables[id].plates); });
  if (model.variables[chosen].starter) return;
  model.variables[chosen].starter = [chosen](Session& session, Random& random) {
    // As if it had been observed at random values. A wide start would shrink the other factor to 0.
    const Variable& variable = session.model().variables[chosen];
    const Belief& belief = session.belief(chosen);
    const Index width = variable.parts[0].statistics[0].width;
    const bool is_gaussian = find_place(variable.parts, {{stat::x_squared, width * width}}).has_value();
    std::vector<Table> natural = belief.natural;
    std::normal_distribution<> normal;
    for (Index element = 0; element < natural[0].rows(); ++element) {
      for (Index w = 0; w < width; ++w) {
        if (!is_gaussian) {
          natural[0](element, w) += normal(random);
          continue;
        }
        const Index diagonal = width + w * (width + 1);
        const double variance =
            belief.moments[0](element, diagonal) - std::pow(belief.moments[0](element, w), 2);
        const double precision = 10 / std::min(variance, 1.0);
        natural[0](element, w) +=
            precision * (belief.moments[0](element, w) + std::sqrt(std::min(variance, 1.0)) * normal(random));
        natural[0](element, diagonal) -= precision / 2;
      }
    }
    session.set(chosen, {}, natural);
  };
}

}  // namespace vmp::detail
