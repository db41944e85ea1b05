// Compiles declarations: families are chosen by the moments needed, then factors are bound to the data.
#include "src/engine/compile/model.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "src/engine/messages/density_factor.hpp"
#include "src/precise/cancellation.hpp"
#include "src/shards/agreement.hpp"
#include "vmp/plugin/partial.hpp"

namespace vmp::detail {

namespace {

bool has_children(const Vertex& variable) {
  return std::ranges::any_of(variable.edges,
                             [](const Edge& edge) { return edge.function >= 0 || edge.port > 0; });
}

/// Whether what is not known of it must be inferred, since it cannot be summed out.
bool has_unknown_parts(const Vertex& variable) {
  if (variable.bounds[0]) return true;
  const Values values = variable.value_rows();
  bool found = false;
  for (Index i = 0; i < variable.values->size() && !found; ++i) {
    const bool is_missing = std::isnan((*variable.values)[i]);
    found = is_missing != values.is_missing(i / values.width) || (is_missing && has_children(variable));
  }
  return variable.shards.any(found);
}

Bounds bounds_of(const Vertex& variable) {
  if (variable.bounds[0]) return {*variable.bounds[0], *variable.bounds[1]};
  Bounds bounds{*variable.values, *variable.values};
  for (Index i = 0; i < bounds.lower.size(); ++i)
    if (std::isnan(bounds.lower[i])) bounds.upper[i] = HUGE_VAL, bounds.lower[i] = -HUGE_VAL;
  return bounds;
}

/// Moves what was observed of a member to its joint variable.
void label_joint(Vertex& member, Vertex& joint) {
  const std::shared_ptr<const Array> values = std::exchange(member.values, nullptr);
  const Membership& own = *member.membership;
  const IndexMap element_of(member.plates, joint.plates), step_of(member.plates, with({}, own.along));
  if (joint.allowed.size() == 0) joint.allowed.setOnes(count(joint.plates), joint.states->size());
  for (Index i = 0; i < values->size(); ++i)
    for (Index state = 0; state < joint.allowed.cols() && !std::isnan((*values)[i]); ++state)
      if (own.state_in(state, step_of[i]) != static_cast<Index>((*values)[i]))
        joint.allowed(element_of[i], state) = 0;
}

Compilation precise_enough(Compilation compilation, const Declarations& graph) {
  compilation.precise |= std::ranges::any_of(graph.variables, &VariableDeclaration::has_precise_prior);
  return compilation;
}

std::unique_ptr<Factor> make_factor(Model& model, FactorId id) {
  const FactorDeclaration& declared = model.graph.factors[id];
  return declared.make ? declared.make(model, id) : std::make_unique<DensityFactor>(model, id);
}

}  // namespace

Tracked Vertex::blank() const {
  Tracked belief;
  belief.informed = informed;
  for (const Part& part : parts) {
    belief.moments.emplace_back(Table::Zero(count(part.plates), total_width(part.statistics)));
  }
  if (is_latent()) belief.natural = belief.moments;
  if (precise) {
    belief.extra.resize(2 * parts.size());
    for (std::size_t p = 0; p < parts.size(); ++p) {
      belief.extra[moment_remainders(p)] = belief.moments[p];
      if (is_latent()) belief.extra[natural_remainders(p)] = belief.natural[p];
    }
  }
  belief.entropy.resize(steps());
  belief.step_stamps.resize(steps());
  return belief;
}

void Vertex::apply_labels(Table& natural, const Elements& elements) const {
  for (Index state = 0; state < allowed.cols(); ++state)
    elements.each([&](Index element) {
      natural(element, state) = allowed(element, state) > 0 ? natural(element, state) : log_zero;
    });
  if (!labels) return;
  elements.each([&](Index element) {
    const double label = (*labels)[element];
    if (std::isnan(label)) return;
    natural.row(element).head(states->size()) = log_zero;
    natural(element, static_cast<Index>(label)) = 0;
  });
}

Model::Model(const Declarations& declarations, Compilation how)
    : graph(declarations),
      compilation(precise_enough(std::move(how), declarations)),
      shards(graph.sharded() && !compilation.sampling ? Shards(Plates{*graph.sharded()}) : Shards()) {
  if (shards) check_shards(graph);
  // A variable that was observed when a formula used it twice may have gaps now.
  for (const FactorDeclaration& factor : graph.factors) graph.check_independence(factor);
  for (const VariableDeclaration& declared : graph.variables) {
    variables.push_back({declared});
    if (shards) variables.back().shards = Shards(declared.plates);
  }
  for (Vertex& variable : variables)
    if (variable.membership && variable.values) label_joint(variable, variables[variable.membership->joint]);
  for (FactorId id = 0; id < std::ssize(graph.factors); ++id)
    for (int index = 0; index < std::ssize(ports(id)); ++index)
      connect(ports(id)[index], id, index, -1, Dependence::linear);
  for (VarId id = 0; id < size(); ++id) choose_family(id);
  for (Vertex& variable : variables) variable.precise = keeps_remainders(*this, variable);
  find_loops(*this);
  for (VarId id = 0; id < size(); ++id) fix_known_values(id);
  for (VarId id = 0; id < size() && !is_sampling(); ++id) find_forecasts(*this, id);

  // Children first: a factor may pool one of its parents, whose own prior must then see it pooled.
  factors.resize(graph.factors.size());
  for (auto id = static_cast<FactorId>(factors.size()); id-- > 0;) factors[id] = make_factor(*this, id);
  for (VarId id = size(); id-- > 0 && !is_sampling();)
    for (const auto& offer : graph.variables[id].offers) offer(*this);
  if (shards) check_compiled_alike(*this);
  schedule = derive_schedule(*this);
}

void Model::choose_family(VarId id) {
  Vertex& variable = variables[id];
  if (const auto wanted = compilation.statistics.find(variable.name);
      variable.is_random() && wanted != compilation.statistics.end()) {
    for (const std::string& statistic : wanted->second)
      if (const FamilyPtr richer = variable.family->providing(statistic)) variable.family = richer;
  }
  variable.parts = variable.function ? graph.parts(id) : variable.family->parts(variable.plates);
  if (!variable.is_random()) return;

  if (variable.values && variable.family->is_discrete() &&
      (has_children(variable) || variable.parts.size() > 1) &&
      variable.shards.any(has_gaps(*variable.values))) {
    variable.labels = std::exchange(variable.values, nullptr);
  }
  if (const auto* family = dynamic_cast<const PartlyObservable*>(variable.family.get());
      family && variable.values && has_unknown_parts(variable)) {
    if (variable.bounds[0] && variable.dependence == Dependence::general)
      graph.refuse(id,
                   "it is observed between bounds, so its posterior is not Normal, as a link of it needs");
    variable.family = family->confined_to(std::make_shared<const Bounds>(bounds_of(variable)));
    variable.values = nullptr;
  }
  if (is_sampling()) {
    variable.values = nullptr;
  } else if (variable.is_latent() && !variable.family->can_be_latent()) {
    graph.refuse(id,
                 fmt::format("a {} variable must be observed. Call observe(), with NaN (vmp::missing) for "
                             "unknown entries",
                             variable.family->name()));
  }
}

void Model::connect(const Port& port, FactorId factor, int index, VarId function, Dependence dependence) {
  Vertex& variable = variables[port.variable];
  variable.edges.push_back({factor, index, function});
  variable.factors.push_back(factor);
  variable.dependence = std::max({variable.dependence, dependence, port.dependence});
  if (variable.function) {
    for (int input = 0; input < std::ssize(variable.inputs); ++input)
      connect(variable.inputs[input], factor, input, port.variable, variable.dependence);
    return;
  }
  variable.family = family_with(variable.family, variable.plates, port.needs);
  if (!variable.family) {
    graph.refuse(port.variable, fmt::format("no posterior suits both its use as the {} of {} and its other "
                                            "uses. Declare a second variable for that use",
                                            port.role, graph.cite(graph.factors[factor].child())));
  }
}

void Model::fix_known_values(VarId id) {
  Vertex& variable = variables[id];
  if (!variable.values) return;
  const Values values = variable.value_rows();
  const bool gaps = has_gaps(*variable.values);
  if (gaps && (has_children(variable) || dynamic_cast<const PathFamily*>(variable.family.get()))) {
    graph.refuse(id,
                 "it has missing values, which are allowed only in states, in Normal variables and in single "
                 "values that have no "
                 "children. Leave it latent, and observe a noisy child of it instead");
  }
  if (std::ranges::all_of(variable.edges, [&](const Edge& edge) { return port(edge).needs.empty(); })) return;

  if (gaps) {
    variable.weights =
        Column::NullaryExpr(values.elements, [&](Index i) { return values.is_missing(i) ? 0 : 1; });
  }
  variable.indexed = !has_children(variable) && variable.family->is_discrete() &&
                     variable.parts.size() == 1 && variable.parts[0].statistics.size() == 1;
  variable.known = std::make_shared<Tracked>(variable.indexed ? Tracked{} : variable.blank());
  variable.known->stamp = 1;
  if (variable.indexed) {
    variable.known->moments = {Table::NullaryExpr(
        values.elements, 1, [&](Index i, Index) { return values.is_missing(i) ? 0 : *values[i]; })};
  } else {
    variable.family->set_point(values, *variable.known);
  }
}

const Density* Model::density(FactorId factor) const {
  return graph.factors[factor].components ? nullptr : graph.factors[factor].density.get();
}

void Model::add_move(std::shared_ptr<const Move> move) {
  const std::vector<VarId> moved = move->variables();
  if (!moved.empty() && std::ranges::all_of(moved, [&](VarId id) { return variables.at(id).is_latent(); }))
    variables[moved.front()].moves.push_back(std::move(move));
}

void Model::add_search(VarId id, std::shared_ptr<const Search> search) {
  Vertex& variable = variables.at(id);
  if (variable.is_latent() && whole_count(variable.plates) > 0 && !variable.search)
    variable.search = std::move(search);
}

void Model::set_start(VarId id, std::function<void(Trial&)> start) {
  variables.at(id).start = std::move(start);
}

bool Model::may_pool(VarId id) const { return std::ranges::count(compilation.unpooled, id) == 0; }

void Model::pool(VarId id, FamilyPtr family, const Plates& plates, Column sizes) {
  Vertex& variable = variables.at(id);
  if (!variable.is_latent() || variable.loop || variable.factors.size() != priors(id).size() + 1)
    graph.refuse(id, "a factor can pool only a latent variable that it alone reads, outside any loop");
  variable.family = std::move(family);
  variable.parts = variable.family->parts(plates);
  variable.weights = std::move(sizes);
  variable.pooled = true;
  variable.precise = false;
}

const Port& Model::port(const Edge& edge) const {
  return (edge.function >= 0 ? variables[edge.function].inputs : ports(edge.factor))[edge.port];
}

Place Model::place(const Port& port) const { return *find_place(variables[port.variable].parts, port.needs); }

int Model::loop_index(const Plate& plate) const {
  return static_cast<int>(std::ranges::find(loops, plate) - loops.begin());
}

}  // namespace vmp::detail
