#include "vmp/plugin/declaring.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "src/graph/declarations.hpp"
#include "src/graph/fingerprint.hpp"

namespace vmp::plugin {

using detail::VariableDeclaration;

namespace {

/// One number, repeated to make a value of the domain.
Array spread(double number, const DomainRules& domain) {
  Array values = Array::filled(domain.family->value_shape(), domain.is_matrix ? 0 : number);
  for (Index i = 0; domain.is_matrix && i < values.shape()[0]; ++i) values(i, i) = number;
  return values;
}

const Syntax& unselected(const Expr& expression) {
  const Syntax& syntax = expression.syntax();
  return syntax.kind == Syntax::select ? unselected(syntax.operands[0]) : syntax;
}

}  // namespace

Expr call(const std::string& name, const std::shared_ptr<const Function>& function,
          const std::vector<Parameter>& arguments, Dependence dependence, decltype(Syntax::value) value) {
  Syntax syntax{.kind = Syntax::call, .name = name, .value = std::move(value)};
  std::vector<Domain> domains;
  for (const Parameter& argument : arguments) {
    syntax.operands.push_back(argument.value);
    domains.push_back(argument.domain);
  }
  syntax.lower = [=](Declaring& variable, const Expr& expression, const Site& site) {
    std::vector<Port> inputs;
    for (std::size_t i = 0; i < domains.size(); ++i) {
      inputs.push_back(variable.port(expression.syntax().operands[i], site.as(domains[i])));
      inputs.back().dependence = dependence;
    }
    return variable.add_function(expression, site, function, std::move(inputs));
  };
  return Expr(std::move(syntax));
}

const Variable* named_variable(const Expr& expression) {
  if (!expression) return nullptr;
  const Syntax& syntax = unselected(expression);
  return syntax.kind == Syntax::variable ? &syntax.var->detail_graph()->variables[syntax.var->detail_id()]
                                         : nullptr;
}

Declaring::Declaring(Graph& graph, Variable variable, const Location& where)
    : graph_(graph.detail()), id_(static_cast<VarId>(graph_->variables.size())) {
  try {
    graph_->add({std::move(variable), where});
  } catch (const Error&) {
    graph_->forget(id_);
    throw;
  }
}

Declaring::~Declaring() {
  if (!finished_) graph_->forget(id_);
}

const Variable& Declaring::operator[](VarId variable) const { return graph_->variables[variable]; }

void Declaring::refuse(const std::string& cause) const { graph_->refuse(id_, cause); }

void Declaring::on_binding(std::function<void(Binding&)> offer) {
  graph_->variables[id_].offers.push_back(std::move(offer));
}

Var Declaring::finish(const std::vector<Expr>& arguments) {
  const auto& variable = graph_->variables[id_];
  if (variable.family && variable.family->is_discrete() && !variable.states)
    refuse("its family is discrete, so its node must give it a plate of `states`");
  graph_->variables[id_].arguments = detail::hash_of(arguments);
  graph_->variables[id_].given = detail::with_graph(arguments, nullptr);
  finished_ = true;
  return {graph_, id_};
}

VarId Declaring::lower(const Expr& expression, const Site& site) {
  if (!expression) refuse(fmt::format("its {} is not given. Use {}", site.role, site.domain->advice));
  const Syntax& syntax = expression.syntax();
  const Lowering& rule = syntax.kind == Syntax::call ? syntax.lower : site.domain->formula;
  if (rule && (syntax.kind != Syntax::call || !site.domain->constant_only))
    if (const auto result = rule(*this, expression, site)) return *result;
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
      {.name = fmt::format("the {} of '{}'", site.role, graph_->variables[id_].name),
       .plates = constant.plates.value_or(Plates(site.plates.end() - axes, site.plates.end())),
       .family = site.domain->family,
       .values = values},
      graph_->variables[id_].where,
      true};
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
  const Syntax& syntax = expression.syntax();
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
               : add_function(expression, site, detail::select_function(site.domain->needs),
                              {choices, selector});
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
  return graph_->add({{.name = text(expression),
                       .plates = cover(varying, context),
                       .function = std::move(function),
                       .inputs = std::move(inputs)},
                      graph_->variables[id_].where});
}

FactorId Declaring::add_density(std::shared_ptr<const Density> density,
                                const std::vector<Statistic>& statistics,
                                const std::vector<Input>& parameters, const std::optional<Plates>& given) {
  const std::vector<Part> parts = graph_->parts(id_);
  const Plates plates = given.value_or(parts[detail::find_place(parts, statistics)->part].plates);
  std::optional<Var> gate;
  for (const Input& parameter : parameters)
    if (!gate) gate = find_gate(parameter.value);

  std::vector<Port> ports{{id_, "value", statistics}};
  for (const Input& parameter : parameters) {
    ports.push_back(port(parameter.value, {parameter.name, parameter.domain, plates, gate}, parameter.fold));
    ports.back().dependence = parameter.dependence;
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
  graph_->add(detail::FactorDeclaration{std::move(ports), {}, std::move(density), components});
  return static_cast<FactorId>(graph_->factors.size()) - 1;
}

void Declaring::add_factor(std::vector<Port> ports,
                           std::function<std::unique_ptr<Factor>(Binding&, FactorId)> make) {
  if (ports.empty() || ports.front().variable != id_) refuse("the first port of its factor must be itself");
  graph_->add(detail::FactorDeclaration{.ports = std::move(ports), .make = std::move(make)});
}

}  // namespace vmp::plugin
