// Compiles declarations: families are chosen by the moments needed, then factors are bound to the data.
#include "vmp/detail/model.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace vmp::detail {

Values Variable::value_rows() const {
  return {values->data(), count(plates), shape_size(family->value_shape())};
}

Belief Variable::blank() const {
  Belief belief;
  for (const Part& part : parts) {
    belief.moments.emplace_back(Table::Zero(count(part.plates), total_width(part.statistics)));
  }
  if (is_latent()) belief.natural = belief.moments;
  belief.entropy.resize(steps());
  belief.step_stamps.resize(steps());
  return belief;
}

Model::Model(const Declarations& declarations, Purpose for_purpose)
    : graph(declarations), purpose(for_purpose) {
  for (const VariableDeclaration& declared : graph.variables) {
    variables.push_back({declared});
    if (purpose == Purpose::sampling && declared.is_random()) variables.back().values = nullptr;
  }
  for (FactorId id = 0; id < std::ssize(graph.factors); ++id) {
    const std::vector<Port>& ports = graph.factors[id].ports;
    for (int index = 0; index < std::ssize(ports); ++index) connect(ports[index], id, index, -1);
  }
  for (VarId id = 0; id < std::ssize(variables); ++id) {
    Variable& variable = variables[id];
    variable.parts = variable.function ? graph.parts(id) : variable.family->parts(variable.plates);
    if (purpose == Purpose::inference && variable.is_latent() && !variable.family->can_be_latent()) {
      graph.refuse(id,
                   fmt::format("a {} variable must be observed. Call observe(), with NaN (vmp::missing) for "
                               "unknown entries",
                               variable.family->name()));
    }
  }
  find_loops();
  fix_known_values();

  // Children first: a factor may pool one of its parents, whose own prior must then see it pooled.
  factors.resize(graph.factors.size());
  for (auto id = static_cast<FactorId>(factors.size()); id-- > 0;)
    factors[id] = graph.factors[id].bind(*this, id);
  for (VarId id = 0; id < std::ssize(variables); ++id)
    if (variables[id].function) variables[id].function->bind(*this, id);
  schedule = derive_schedule(*this);
}

void Model::connect(const Port& port, FactorId factor, int index, VarId function) {
  Variable& variable = variables[port.variable];
  variable.edges.push_back({factor, index, function});
  if (variable.function) {
    for (int input = 0; input < std::ssize(variable.inputs); ++input) {
      connect(variable.inputs[input], factor, input, port.variable);
    }
    return;
  }
  variable.family = family_with(variable.family, variable.plates, port.needs);
  if (!variable.family) {
    graph.refuse(port.variable, fmt::format("no posterior suits both its use as the {} of {} and its other "
                                            "uses. Declare a second variable for that use",
                                            port.role, graph.cite(graph.factors[factor].child())));
  }
}

void Model::find_loops() {
  const auto couple = [&](const Port& port) {
    if (!port.coupled) return;
    const Plate& plate = *port.fold;
    for (const VarId source : graph.random_sources(port.variable)) {
      Variable& variable = variables[source];
      if (variable.values) continue;
      const bool separable =
          std::ranges::all_of(variable.parts, [&](const Part& part) { return contains(part.plates, plate); });
      if (!separable) {
        graph.refuse(source, fmt::format("it is inside a sum or product over '{}', but is not independent "
                                         "along that plate. Move it outside, or declare it on that plate",
                                         plate.name()));
      }
      if (variable.loop && variable.loop != plate) {
        graph.refuse(source, fmt::format("it is summed or multiplied over both '{}' and '{}'. Use one plate "
                                         "for both",
                                         variable.loop->name(), plate.name()));
      }
      variable.loop = plate;
      loops = with(loops, plate);
    }
  };
  for (const FactorDeclaration& factor : graph.factors) std::ranges::for_each(factor.ports, couple);
  for (const Variable& variable : variables) std::ranges::for_each(variable.inputs, couple);

  for (Variable& variable : variables) {
    for (const Plate& plate : loops) {
      const auto has_plate = [&](const Part& part) { return contains(part.plates, plate); };
      if (!variable.loop && !variable.values && std::ranges::all_of(variable.parts, has_plate))
        variable.loop = plate;
    }
  }
}

void Model::fix_known_values() {
  for (VarId id = 0; id < std::ssize(variables); ++id) {
    Variable& variable = variables[id];
    if (!variable.values) continue;
    const Values values = variable.value_rows();
    const auto is_use = [&](const Edge& edge) { return edge.function >= 0 || edge.port > 0; };
    const bool has_children = std::ranges::any_of(variable.edges, is_use);
    const bool has_gaps =
        std::ranges::any_of(*variable.values, [](double value) { return std::isnan(value); });
    if (has_gaps && (has_children || variable.parts.size() > 1)) {
      graph.refuse(id,
                   "it has missing values, which are allowed only in single values that have no children. "
                   "Leave it latent, and observe a noisy child of it instead");
    }
    const bool needs_moments = std::ranges::any_of(variable.edges, [&](const Edge& edge) {
      const auto& ports =
          edge.function >= 0 ? variables[edge.function].inputs : graph.factors[edge.factor].ports;
      return !ports[edge.port].needs.empty();
    });
    if (!needs_moments) continue;

    if (has_gaps) {
      variable.weights =
          Column::NullaryExpr(values.elements, [&](Index i) { return values.is_missing(i) ? 0 : 1; });
    }
    variable.indexed = !has_children && variable.family->is_indicator();
    variable.known = std::make_shared<Belief>(variable.indexed ? Belief{} : variable.blank());
    variable.known->stamp = 1;
    if (variable.indexed) {
      variable.known->moments = {Table::NullaryExpr(
          values.elements, 1, [&](Index i, Index) { return values.is_missing(i) ? 0 : *values[i]; })};
    } else {
      variable.family->set_point(values, *variable.known);
    }
  }
}

std::vector<FactorId> Model::priors(VarId variable) const {
  std::vector<FactorId> result;
  for (const Edge& edge : variables[variable].edges)
    if (edge.function < 0 && edge.port == 0) result.push_back(edge.factor);
  return result;
}

std::vector<VarId> Model::latent_sources(VarId variable) const {
  std::vector<VarId> sources = graph.random_sources(variable);
  std::erase_if(sources, [&](VarId source) { return !variables[source].is_latent(); });
  return sources;
}

Index Model::shared_factors(VarId variable, VarId other) const {
  return std::ranges::count_if(variables[variable].edges, [&](const Edge& edge) {
    return std::ranges::count(variables[other].edges, edge.factor, &Edge::factor) > 0;
  });
}

Place Model::place(const Port& port) const { return *find_place(variables[port.variable].parts, port.needs); }

int Model::loop_index(const Plate& plate) const {
  return static_cast<int>(std::ranges::find(loops, plate) - loops.begin());
}

}  // namespace vmp::detail
