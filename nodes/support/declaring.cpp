#include "support/declaring.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "functions/functions.hpp"

namespace vmp {
namespace detail {
namespace {

/// Values that stay as they are given.
class ConstantFamily final : public Family {
 public:
  ConstantFamily(double above, Shape shape) : above_(above), shape_(std::move(shape)) {}

  std::string name() const override { return "constant"; }
  Shape value_shape() const override { return shape_; }
  std::vector<Statistic> statistics() const override { return {{stat::x, shape_size(shape_)}}; }
  std::string objection(In value) const override {
    const bool fits = std::ranges::all_of(value, [&](double entry) { return entry > above_; });
    return fits ? "" : fmt::format("greater than {}", above_);
  }
  void point(In value, Out moments) const override { std::ranges::copy(value, moments.begin()); }
  void draw(In, Random&, Out) const override { throw ModelError("a constant cannot be drawn"); }

 private:
  double above_;
  Shape shape_;
};

/// One number, repeated to make a value of the domain.
Array spread(double number, const DomainRules& domain) {
  Array values = Array::filled(domain.family->value_shape(), domain.is_matrix ? 0 : number);
  for (Index i = 0; domain.is_matrix && i < values.shape()[0]; ++i) values(i, i) = number;
  return values;
}

const Syntax& unselected(const Expr& expression) {
  const Syntax& syntax = expression.detail();
  return syntax.kind == Syntax::select ? unselected(syntax.operands[0]) : syntax;
}

}  // namespace

std::optional<Var> find_gate(const Expr& expression) {
  if (!expression) return {};
  const Syntax& syntax = expression.detail();
  if (syntax.kind == Syntax::select) return syntax.var;
  if (syntax.kind == Syntax::sum || syntax.kind == Syntax::product) return {};
  for (const Expr& operand : syntax.operands)
    if (auto gate = find_gate(operand)) return gate;
  return {};
}

const VariableDeclaration* named_variable(const Expr& expression) {
  if (!expression) return nullptr;
  const Syntax& syntax = unselected(expression);
  return syntax.kind == Syntax::variable ? &syntax.var->detail_graph()->variables[syntax.var->detail_id()]
                                         : nullptr;
}

std::optional<Plate> states_of(const Expr& probabilities) {
  if (!probabilities) return {};
  if (const VariableDeclaration* variable = named_variable(probabilities)) return variable->states;
  const Syntax& syntax = unselected(probabilities);
  if (syntax.kind != Syntax::constant || syntax.values->shape().empty()) return {};
  return make_plate("state", syntax.values->shape().back());
}

Declaring::Declaring(Graph& graph, VariableDeclaration variable)
    : graph_(graph.detail()),
      variables_before_(graph_->variables.size()),
      factors_before_(graph_->factors.size()) {
  try {
    id_ = graph_->add(std::move(variable));
  } catch (const Error&) {
    graph_->truncate(variables_before_, factors_before_);
    throw;
  }
}

Declaring::~Declaring() {
  if (!finished_) graph_->truncate(variables_before_, factors_before_);
}

Var Declaring::finish() {
  finished_ = true;
  return {graph_, id_};
}

VarId Declaring::lower(const Expr& expression, const Site& site) {
  if (!expression) refuse(fmt::format("its {} is not given. Use {}", site.role, site.domain->advice));
  const Syntax& syntax = expression.detail();
  if (site.domain->formula)
    if (const auto result = site.domain->formula(*this, expression, site)) return *result;
  if (syntax.kind == Syntax::constant) return lower_constant(syntax, site);
  if (syntax.kind == Syntax::select) return lower_select(expression, site);
  if (syntax.kind == Syntax::variable && !site.domain->constant_only)
    return lower_variable(*syntax.var, site);
  refuse(
      fmt::format("its {} cannot be '{}', for which there is no update rule. Use {}. The manual's page on "
                  "nodes shows other ways to write well-known models",
                  site.role, text(expression), site.domain->advice));
}

VarId Declaring::lower_constant(const Syntax& constant, const Site& site) {
  const Shape item = site.domain->family->value_shape();
  auto values = constant.values;
  if (values->shape().empty()) values = std::make_shared<const Array>(spread((*values)[0], *site.domain));
  const auto axes =
      std::clamp<Index>(std::ssize(values->shape()) - std::ssize(item), 0, std::ssize(site.plates));
  VariableDeclaration declared{
      .name = fmt::format("the {} of '{}'", site.role, graph_->variables[id_].name),
      .where = graph_->variables[id_].where,
      .plates = constant.plates.value_or(Plates(site.plates.end() - axes, site.plates.end())),
      .family = site.domain->family,
      .values = values,
      .constant = true};
  for (const Plate& plate : declared.plates) {
    if (reaches(site.plates, plate)) continue;
    refuse(fmt::format("its {} has data on plate '{}', which is not among {} or linked to them", site.role,
                       plate.name(), plates_text(site.plates)));
  }
  check_values(declared, *values);
  return graph_->add(std::move(declared));
}

VarId Declaring::lower_variable(const Var& variable, const Site& site) {
  if (variable.detail_graph() != graph_) {
    refuse(fmt::format("its {} '{}' belongs to another graph", site.role, variable.name()));
  }
  for (const Plate& plate : variable.plates()) {
    if (reaches(site.plates, plate)) continue;
    refuse(fmt::format(
        "its {0} {1} lies on plate '{2}', which is not among {3} or linked to them. Add that "
        "plate, link to it with rows(), select along it with {4}[z], or use sum() or product(){5}",
        site.role, graph_->cite(variable.detail_id()), plate.name(), plates_text(site.plates),
        variable.name(),
        site.gate ? ". If it is selected already, set the selector's `states` to that plate" : ""));
  }
  return variable.detail_id();
}

Port Declaring::selector_port(const Var& selector, const Site& site) {
  const VarId id = lower_variable(selector, {"selector", {}, site.plates});
  const VariableDeclaration& declared = graph_->variables[id];
  if (!declared.family->is_discrete()) {
    refuse(
        fmt::format("its selector {} is a {} variable. Use a Categorical or Bernoulli variable, or a Markov "
                    "or semi-Markov chain",
                    graph_->cite(id), declared.family->name()));
  }
  return {id, "selector", {{stat::state, declared.states->size()}}};
}

VarId Declaring::lower_select(const Expr& expression, const Site& site) {
  const Syntax& syntax = expression.detail();
  const Port selector = selector_port(*syntax.var, site);
  const Plate states = *graph_->variables[selector.variable].states;
  const bool gated = syntax.var == site.gate;
  if (!gated && site.domain->constant_only) {
    refuse(fmt::format("its {} must be constant, so it can use only the node's first selector", site.role));
  }
  const Port choices = port(syntax.operands[0], site.along(states), states);
  if (!contains(graph_->variables[choices.variable].plates, states)) {
    refuse(fmt::format(
        "in its {} '{}', what is selected does not lie on '{}', the plate of the selector's states",
        site.role, text(expression), states.name()));
  }
  return gated ? choices.variable
               : add_function(expression, site, select_function(site.domain->needs), {choices, selector});
}

Port Declaring::port(const Expr& expression, const Site& site, const std::optional<Plate>& fold,
                     bool coupled) {
  return {
      lower(expression, site.along(fold)), site.role, site.domain->needs, site.domain->advice, fold, coupled};
}

VarId Declaring::add_function(const Expr& expression, const Site& site,
                              std::shared_ptr<const Function> function, std::vector<Port> inputs) {
  Plates varying;
  for (const Port& input : inputs)
    for (const Plate& plate : without(graph_->variables[input.variable].plates, input.fold))
      varying = with(varying, plate);
  // A gate's states are not among the site's plates, but a selected input varies over them.
  const std::optional<Plate> states =
      site.gate ? graph_->variables[site.gate->detail_id()].states : std::nullopt;
  const Plates context = states && contains(varying, *states) ? with(site.plates, states) : site.plates;
  return graph_->add({.name = text(expression),
                      .where = graph_->variables[id_].where,
                      .plates = cover(varying, context),
                      .function = std::move(function),
                      .inputs = std::move(inputs)});
}

void Declaring::add_density(std::shared_ptr<const Density> density, const std::vector<Statistic>& statistics,
                            const std::vector<FoldedParameter>& parameters,
                            const std::optional<Plates>& given) {
  const std::vector<Part> parts = graph_->parts(id_);
  const Plates plates = given.value_or(parts[find_place(parts, statistics)->part].plates);
  std::optional<Var> gate;
  for (const FoldedParameter& parameter : parameters)
    if (!gate) gate = find_gate(parameter.value);

  std::vector<Port> ports{{id_, "value", statistics}};
  for (const FoldedParameter& parameter : parameters) {
    ports.push_back(port(parameter.value, {parameter.name, parameter.domain, plates, gate}, parameter.fold));
  }
  std::optional<Plate> components;
  if (gate) {
    ports.push_back(selector_port(*gate, {"selector", {}, plates}));
    components = graph_->variables[gate->detail_id()].states;
    if (reaches(plates, *components)) {
      refuse(
          fmt::format("it lies on plate '{}' and also selects along it. Declare a second plate of that size",
                      components->name()));
    }
  }
  graph_->add(density_factor(std::move(density), std::move(ports), components));
}

}  // namespace detail

Domain domain::constant(double above, const Shape& shape) {
  const auto family = std::make_shared<const detail::ConstantFamily>(above, shape);
  return std::make_shared<const detail::DomainRules>(detail::DomainRules{
      .family = family, .needs = family->statistics(), .advice = "a constant", .constant_only = true});
}

Var declare(Graph& graph, const std::string& name, const Plates& plates,
            const std::shared_ptr<const Family>& family, const std::shared_ptr<const Density>& density,
            const std::vector<Parameter>& parameters, const Location& where) {
  detail::Declaring variable(graph, {name, where, plates, family});
  std::vector<detail::FoldedParameter> unfolded;
  unfolded.reserve(parameters.size());
  for (const Parameter& parameter : parameters) unfolded.push_back({parameter});
  variable.add_density(density, family->statistics(), unfolded);
  return variable.finish();
}

}  // namespace vmp
