// The terms of a sum or product over a plate interact, so their variables are updated one step at a time.
#include <fmt/format.h>

#include <algorithm>

#include "src/engine/compile/model.hpp"
#include "src/formula/functions/functions.hpp"

namespace vmp::detail {
namespace {

/// The sums, products and indices through which a variable is read.
struct Surroundings {
  Plates coupled{};   ///< The plates of those whose steps must be independent, the outermost first.
  Plates separate{};  ///< The plates of sums whose terms may share variables.
  Plates indexed{};   ///< The plates that indices run along.
  Plates varying{};   ///< Those of the indices themselves.
};

bool lies_on(const Vertex& variable, const Plate& plate) {
  return std::ranges::all_of(variable.parts, [&](const Part& part) { return contains(part.plates, plate); });
}

Plates united(Plates plates, const Plates& more) {
  for (const Plate& plate : more) plates = with(plates, plate);
  return plates;
}

void survey(const Model& model, const std::vector<Port>& ports, const Vertex* function, Surroundings around,
            std::vector<Surroundings>& found) {
  if (function && is_gather(*function)) {
    around.indexed = with(around.indexed, ports[0].fold);
    around.varying = united(around.varying, model[ports[1].variable].plates);
  }
  for (const Port& port : ports) {
    Surroundings inside = around;
    Plates& own = function && function->has_separate_steps ? inside.separate : inside.coupled;
    if (port.coupled) own = with(own, port.fold);
    const Vertex& variable = model.variables[port.variable];
    if (variable.function) survey(model, variable.inputs, &variable, inside, found);
    if (!variable.is_random() || variable.is_known()) continue;
    Surroundings& all = found[port.variable];
    for (const Plate& plate : inside.coupled) {
      if (reaches(inside.varying, plate)) continue;  // The index decides which elements meet.
      if (!lies_on(variable, plate)) {
        model.graph.refuse(
            port.variable,
            fmt::format("it is inside a sum or product over '{}', but is not independent along that "
                        "plate, and the terms that share it have no joint expectation in closed form",
                        plate.name()));
      }
      all.coupled = with(all.coupled, plate);
    }
    all.separate = united(all.separate, inside.separate);
    all.indexed = united(all.indexed, inside.indexed);
  }
}

}  // namespace

void find_loops(Model& model) {
  std::vector<Surroundings> found(model.variables.size());
  for (const FactorDeclaration& factor : model.graph.factors) survey(model, factor.ports, nullptr, {}, found);
  // A step that is read through an index bears on other steps' terms, so it makes no loop.
  const auto give_loop = [&](VarId id, const Plates& plates, bool is_coupled) {
    Vertex& variable = model.variables[id];
    for (const Plate& plate : plates) {
      if (variable.loop || variable.values || is_reduction(variable) || !lies_on(variable, plate) ||
          contains(found[id].indexed, plate)) {
        continue;
      }
      variable.loop = plate;
      variable.coupled = is_coupled;
      if (is_coupled) model.loops = with(model.loops, plate);
    }
  };
  for (VarId id = 0; id < model.size(); ++id) give_loop(id, found[id].coupled, true);
  for (VarId id = 0; id < model.size(); ++id) give_loop(id, found[id].separate, true);
  for (VarId id = 0; id < model.size(); ++id) give_loop(id, model.loops, false);
  for (VarId id = 0; id < model.size() && !model.is_sampling(); ++id) {
    const Plates others = without(found[id].coupled, model[id].loop);
    if (model[id].is_latent() && (!others.empty() || !found[id].indexed.empty()))
      separate_elements(model, id, others);
  }
}

}  // namespace vmp::detail
