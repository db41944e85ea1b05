#include "vmp/plugin/declaring.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "src/formula/lower.hpp"
#include "src/graph/declarations.hpp"
#include "src/graph/fingerprint.hpp"

namespace vmp::plugin {

using detail::VariableDeclaration;

namespace {

const Syntax& unselected(const Expr& expression) {
  const Syntax& syntax = expression.syntax();
  const bool chooses =
      syntax.kind == Syntax::select || syntax.kind == Syntax::index || syntax.kind == Syntax::shift;
  return chooses ? unselected(syntax.operands[0]) : syntax;
}

}  // namespace

Expr call(const std::string& name, const std::shared_ptr<const Function>& function,
          const std::vector<Parameter>& arguments, Dependence dependence, decltype(Syntax::value) value) {
  Syntax syntax{.kind = Syntax::call, .name = name, .value = std::move(value)};
  for (const Parameter& argument : arguments) {
    syntax.operands.push_back(argument.value);
    syntax.domains.push_back(argument.domain);
  }
  syntax.lower = [=](Declaring& variable, const Expr& expression, const Site& site) {
    const Syntax& given = expression.syntax();
    std::vector<Port> inputs;
    for (std::size_t i = 0; i < given.domains.size(); ++i) {
      Site inside = site.as(given.domains[i]);
      inside.is_normal = site.is_normal && !detail::takes_spelling(*inside.domain);
      inputs.push_back(variable.port(given.operands[i], inside));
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
  const auto lower_normal_form = [&] {
    const Expr form = detail::normal_form(*this, expression, site);
    return lower(detail::under_gate(form, site.gate), {site.role, site.domain, site.plates, site.gate, true});
  };
  if (!expression || (!site.is_normal && !detail::takes_spelling(*site.domain))) return lower_normal_form();

  const Syntax& syntax = expression.syntax();
  const DomainRules& domain = *site.domain;
  if (domain.formula && (syntax.kind != Syntax::call || domain.takes_normal_form))
    if (const auto result = domain.formula(*this, expression, site)) return *result;
  if (syntax.kind == Syntax::call && syntax.lower && !domain.constant_only) {
    if (!site.is_normal && !syntax.domains.empty()) return lower_normal_form();
    // The operands of a call without domains are as they were spelled.
    const Site own{site.role, site.domain, site.plates, site.gate, site.is_normal && !syntax.domains.empty()};
    if (const auto result = syntax.lower(*this, expression, own)) return *result;
  }
  if (const auto result = detail::lower_structure(*this, expression, site)) return *result;
  if (!site.is_normal) return lower_normal_form();

  // What has no rule as a whole may have one in each state.
  const Expr by_states = detail::refusing(
      *this, site.role, [&] { return detail::by_states(expression, detail::States::all).value_or(Expr()); });
  if (by_states) return lower(by_states, site);
  refuse(
      fmt::format("its {} cannot be '{}', for which there is no update rule. Use {}. The manual's page on "
                  "nodes shows other ways to write well-known models",
                  site.role, text(expression), site.domain->advice));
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
  const auto [gate, values] = detail::Mixture(*this, parameters, plates);

  std::vector<Port> ports{{id_, "value", statistics}};
  for (std::size_t i = 0; i < parameters.size(); ++i) {
    const Input& parameter = parameters[i];
    const Site site{parameter.name, parameter.domain, plates, gate,
                    !detail::takes_spelling(*parameter.domain)};
    ports.push_back(port(values[i], site, parameter.fold, parameter.coupled));
    ports.back().dependence = parameter.dependence;
  }
  std::optional<Plate> components;
  if (gate) {
    components = graph_->variables[gate->detail_id()].states;
    ports.push_back(detail::selector_port(*this, *gate, components->size(), plates));
    if (reaches(plates, *components)) {
      refuse(
          fmt::format("it lies on plate '{}' and also selects along it. Declare a second plate of that size",
                      components->name()));
    }
  }
  graph_->add(detail::FactorDeclaration{std::move(ports), {}, density, components});
  detail::note_general_form(*this, std::move(density), statistics, parameters);
  graph_->factors.back().general->plates = given;
  return static_cast<FactorId>(graph_->factors.size()) - 1;
}

void Declaring::add_factor(std::vector<Port> ports,
                           std::function<std::unique_ptr<Factor>(Binding&, FactorId)> make) {
  if (ports.empty() || ports.front().variable != id_) refuse("the first port of its factor must be itself");
  graph_->add(detail::FactorDeclaration{.ports = std::move(ports), .make = std::move(make)});
}

}  // namespace vmp::plugin
