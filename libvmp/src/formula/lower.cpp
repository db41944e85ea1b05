#include "src/formula/lower.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "src/formula/functions/functions.hpp"
#include "src/formula/rewrite/rewrite.hpp"

namespace vmp::plugin {
namespace {

/// Constants that are states: as indicators of each, or with no `states` as the probability of being on.
class KnownStates final : public Family {
 public:
  explicit KnownStates(std::optional<Index> states) : states_(states) {}

  std::string name() const override { return "constant"; }
  std::vector<Statistic> statistics() const override {
    return {{states_ ? stat::state : probability_on, states_.value_or(1)}};
  }
  std::string objection(In value) const override {
    const bool fits = value[0] >= 0 && value[0] < static_cast<double>(states_.value_or(2)) &&
                      value[0] == std::floor(value[0]);
    return fits ? "" : fmt::format("a whole number from 0 to {}", states_.value_or(2) - 1);
  }
  void point(In value, Out moments) const override {
    moments[states_ ? static_cast<std::size_t>(value[0]) : 0] = states_ ? 1 : value[0];
  }
  void draw(In, Random&, Out) const override { throw ModelError("a constant cannot be drawn"); }

 private:
  std::optional<Index> states_;
};

Domain known_states_domain(std::optional<Index> states, Lowering rule) {
  const auto family = std::make_shared<const KnownStates>(states);
  return std::make_shared<const DomainRules>(DomainRules{.family = family,
                                                         .needs = family->statistics(),
                                                         .advice = "a variable with states",
                                                         .formula = std::move(rule),
                                                         .takes_normal_form = true});
}

VarId lower_joint(Declaring& variable, const Expr& joint, const Site& site) {
  std::vector<Port> inputs;
  std::vector<Index> states;
  const std::span<const Plate> folds = std::span(*joint.syntax().plates).subspan(1);
  for (const Expr& part : joint.syntax().operands) {
    const auto along =
        std::ranges::find_if(folds, [&](const Plate& plate) { return varies_along(part, plate); });
    const Variable* declared = leaf_variable(part);
    states.push_back(declared ? declared->states->size() : 2);
    inputs.push_back(selector_port(variable, part, states.back(), site.plates,
                                   along == folds.end() ? std::nullopt : std::optional(*along)));
  }
  return variable.add_function(joint, site, joint_function(states, plate_of(joint).size()),
                               std::move(inputs));
}

std::optional<VarId> selector_formula(Declaring& variable, const Expr& expression, const Site& site) {
  const Syntax& syntax = expression.syntax();
  if (syntax.kind == Syntax::joint) return lower_joint(variable, expression, site);
  if (syntax.kind == Syntax::cases && is_number(syntax.operands[0], 0) && is_number(syntax.operands[1], 1) &&
      site.domain->needs[0].width == 2) {
    return variable.lower(syntax.operands[2], site);
  }
  if (syntax.kind != Syntax::product) return {};
  const Domain on = known_states_domain({}, {});
  const VarId all_on = add_reduction(variable, expression, site.as(on), {{Combination::product}});
  return variable.add_function(expression, site, switch_function(), {{all_on, site.role, on->needs}});
}

/// One number, repeated to make a value of the domain.
Array spread(double number, const DomainRules& domain) {
  Array values = Array::filled(domain.family->value_shape(), domain.is_matrix ? 0 : number);
  for (Index i = 0; domain.is_matrix && i < values.shape()[0]; ++i) values(i, i) = number;
  return values;
}

VarId lower_constant(Declaring& variable, const Syntax& constant, const Site& site) {
  Declarations& graph = *variable.detail_graph();
  const Shape item = site.domain->family->value_shape();
  auto values = constant.values;
  if (values->shape().empty()) values = std::make_shared<const Array>(spread((*values)[0], *site.domain));
  const auto axes =
      std::clamp<Index>(std::ssize(values->shape()) - std::ssize(item), 0, std::ssize(site.plates));
  VariableDeclaration declared{
      {.name = fmt::format("the {} of '{}'", site.role, variable[variable.id()].name),
       .plates = constant.plates.value_or(Plates(site.plates.end() - axes, site.plates.end())),
       .family = site.domain->family,
       .values = values},
      graph.variables[variable.id()].where,
      true};
  for (const Plate& plate : declared.plates) {
    if (reaches(site.plates, plate)) continue;
    variable.refuse(fmt::format("its {} has data on plate '{}', which is not among {} or linked to them",
                                site.role, plate.name(), plates_text(site.plates)));
  }
  check_values(declared, *values);
  return graph.add(std::move(declared));
}

void check_graph(const Declaring& variable, const Var& parent, const std::string& role) {
  if (parent.detail_graph() != variable.detail_graph())
    variable.refuse(fmt::format("its {} '{}' belongs to another graph", role, parent.name()));
}

VarId lower_variable(Declaring& variable, const Var& parent, const Site& site) {
  check_graph(variable, parent, site.role);
  for (const Plate& plate : parent.plates()) {
    if (reaches(site.plates, plate)) continue;
    variable.refuse(fmt::format(
        "its {0} {1} lies on plate '{2}', which is not among {3} or linked to them. Add that "
        "plate, link to it with rows(), select along it with {4}[z], or use sum() or product(){5}",
        site.role, variable.detail_graph()->cite(parent.detail_id()), plate.name(), plates_text(site.plates),
        parent.name(),
        site.gate ? ". If it is selected already, set the selector's `states` to that plate" : ""));
  }
  return parent.detail_id();
}

void check_selector(const Declaring& variable, const Var& selector) {
  check_graph(variable, selector, "selector");
  const VariableDeclaration& declared = declaration_of(selector);
  if (declared.function || declared.family->is_discrete()) return;
  variable.refuse(
      fmt::format("its selector {} is a {} variable. Use a Categorical or Bernoulli variable, or a Markov or "
                  "semi-Markov chain",
                  variable.detail_graph()->cite(selector.detail_id()), declared.family->name()));
}

VarId lower_selection(Declaring& variable, const Expr& expression, const Site& site) {
  const Syntax& syntax = expression.syntax();
  if (syntax.var) check_selector(variable, *syntax.var);
  const bool is_gated = syntax.var && syntax.var == site.gate;
  if (!is_gated && site.domain->constant_only)
    variable.refuse(
        fmt::format("its {} must be constant, so it can use only the node's first selector", site.role));
  std::optional<Plate> states;
  if (syntax.kind == Syntax::select)
    states = syntax.var ? declaration_of(*syntax.var).states : plate_of(expression);

  std::vector<Port> inputs;
  for (const Expr& choice : std::span(syntax.operands).first(states ? 1 : 2)) {
    inputs.push_back(variable.port(choice, site, states));
    inputs.back().separate = true;
  }
  if (!site.is_normal && !contains(variable[inputs[0].variable].plates, *states)) {
    variable.refuse(fmt::format(
        "in its {} '{}', what is selected does not lie on '{}', the plate of the selector's states",
        site.role, text(expression), states->name()));
  }
  if (is_gated) return inputs[0].variable;
  inputs.push_back(selector_port(variable, syntax.var ? Expr(*syntax.var) : syntax.operands.back(),
                                 states ? states->size() : 2, site.plates));
  return variable.add_function(expression, site, select_function(site.domain->needs), std::move(inputs));
}

VarId lower_index(Declaring& variable, const Expr& expression, const Site& site) {
  const Expr& x = operand(expression, 0);
  const Plate& along = plate_of(expression);
  const bool reads_entries = !varies_along(x, along);
  Port input = reads_entries ? Port{lower_variable(variable, *x.syntax().var, site), site.role,
                                    site.domain->needs, site.domain->advice, along}
                             : variable.port(x, site, along);
  if (reads_entries) {
    const Part part = variable.detail_graph()->parts(input.variable).front();
    for (Statistic& need : input.needs) {
      const auto own = std::ranges::find(part.statistics, need.name, &Statistic::name);
      if (own != part.statistics.end() && need.width == 1) need = *own;
    }
  }
  // The positions are read as they are, so their family only has to accept them.
  Declarations& graph = *variable.detail_graph();
  const Syntax& positions = operand(expression, 1).syntax();
  for (const Plate& plate : *positions.plates) {
    if (!reaches(site.plates, plate)) {
      variable.refuse(
          fmt::format("in its {} '{}', the index lies on plate '{}', which is not among {} or linked to them",
                      site.role, text(expression), plate.name(), plates_text(site.plates)));
    }
  }
  const VarId index = graph.add({{.name = fmt::format("the index of '{}'", variable[variable.id()].name),
                                  .plates = *positions.plates,
                                  .family = std::make_shared<const KnownStates>(std::nullopt),
                                  .values = positions.values},
                                 graph.variables[variable.id()].where,
                                 true});
  return variable.add_function(expression, site, gather_function(site.domain->needs),
                               {input, {index, "index"}});
}

void check_graphs(const Declaring& variable, const Expr& expression, const std::string& role) {
  if (!expression) return;
  const Syntax& syntax = expression.syntax();
  if (syntax.var) check_graph(variable, *syntax.var, syntax.kind == Syntax::select ? "selector" : role);
  const bool repeats = syntax.kind == Syntax::add || syntax.kind == Syntax::multiply;
  for (const Expr& each : repeats ? flatten(expression, syntax.kind) : syntax.operands)
    check_graphs(variable, each, role);
}

/// The variable that selects among others at the top of a normal form, or in a term or factor of that.
std::optional<Var> first_selection(const Expr& form) {
  const Syntax& syntax = form.syntax();
  if (syntax.kind == Syntax::select && !syntax.var) return syntax.operands[1].syntax().var;
  if (syntax.kind != Syntax::add && syntax.kind != Syntax::multiply) return {};
  for (const Expr& each : syntax.operands)
    if (auto selector = has_continuous(each) ? first_selection(each) : std::nullopt) return selector;
  return {};
}

Enumeration enumerated(const Selectors& selectors, const std::vector<Expr>& forms,
                       const std::vector<Input>& inputs) {
  try {
    return {selectors, forms};
  } catch (const ModelError& error) {
    const auto shaped =
        std::ranges::find_if(inputs, [](const Input& input) { return input.domain->needs_shape; });
    if (shaped == inputs.end()) throw;
    throw ModelError(fmt::format("{}. Use {}", error.what(), shaped->domain->advice));
  }
}

Expr selected_by(const Var& gate, const Expr& choices) {
  return Expr(Syntax{.kind = Syntax::select, .operands = {choices}, .var = gate});
}

}  // namespace

Domain states_domain(Index states) { return known_states_domain(states, selector_formula); }

Port selector_port(Declaring& variable, const Expr& selector, Index states, const Plates& plates,
                   const std::optional<Plate>& fold) {
  return variable.port(
      selector, {.role = "selector", .domain = states_domain(states), .plates = plates, .is_normal = true},
      fold, fold.has_value());
}

Expr normal_form(Declaring& variable, const Expr& expression, const Site& site) {
  if (!expression)
    variable.refuse(fmt::format("its {} is not given. Use {}", site.role, site.domain->advice));
  check_graphs(variable, expression, site.role);
  std::vector<Var> as_data;
  Expr form = refusing(variable, site.role, [&] { return resolved(expression, site, as_data); });
  for (const Var& each : as_data) variable.detail_graph()->variables[each.detail_id()].is_data = true;
  return form;
}

Expr refusing(const Declaring& variable, const std::string& role, const std::function<Expr()>& rewrite) {
  try {
    return rewrite();
  } catch (const InputError& error) {
    const Declarations& graph = *variable.detail_graph();
    throw InputError(fmt::format("{}: the {} of '{}': {}", graph.line_of(variable.id()), role,
                                 variable[variable.id()].name, error.what()));
  } catch (const ModelError& error) {
    variable.refuse(fmt::format("its {}: {}", role, error.what()));
  }
}

std::optional<VarId> lower_structure(Declaring& variable, const Expr& expression, const Site& site) {
  const Syntax& syntax = expression.syntax();
  if (syntax.kind == Syntax::constant) return lower_constant(variable, syntax, site);
  if (syntax.kind == Syntax::select || syntax.kind == Syntax::cases)
    return lower_selection(variable, expression, site);
  if (site.domain->constant_only) {
    // The normal form keeps data on unrelated plates as separate factors.
    if (syntax.kind != Syntax::multiply || !std::ranges::all_of(syntax.operands, is_numbers)) return {};
    Expr whole = number(1);
    for (const Expr& factor : syntax.operands) whole = combined(whole, factor, std::multiplies<>());
    return lower_constant(variable, whole.syntax(), site);
  }
  if (syntax.kind == Syntax::variable) return lower_variable(variable, *syntax.var, site);
  if (syntax.kind == Syntax::index && site.is_normal) return lower_index(variable, expression, site);
  return {};
}

Expr under_gate(const Expr& expression, const std::optional<Var>& gate) {
  if (!gate || !includes(free_selectors_in(expression), *gate)) return expression;
  const Plate& states = *declaration_of(*gate).states;
  const Enumeration each({{*gate, states.size()}}, {expression});
  // With a plate of its own, the selection is left to a function, and the two uses are then refused.
  return each.states() == states ? selected_by(*gate, each.choices(expression)) : expression;
}

Mixture::Mixture(Declaring& variable, const std::vector<Input>& inputs, const Plates& plates) {
  Selectors seen, shared;
  std::vector<Expr> forms;
  for (const Input& input : inputs) {
    const bool is_spelled = takes_spelling(*input.domain) && input.value;
    if (is_spelled) check_graphs(variable, input.value, input.name);
    values.push_back(is_spelled ? input.value
                                : normal_form(variable, input.value,
                                              {input.name, input.domain, with(plates, input.fold)}));
    if (!is_spelled) forms.push_back(values.back());
    for (const Selector& each : selectors_in(values.back())) {
      if (input.fold && varies_along(each.expression, *input.fold) && !reaches(plates, *input.fold)) continue;
      if ((input.domain->needs_shape || includes(seen, each.expression)) &&
          !includes(shared, each.expression))
        shared.push_back(each);
      seen.push_back(each);
    }
  }
  for (std::size_t i = 0; i < inputs.size() && shared.empty() && !gate; ++i) {
    std::optional<Var> first = find_gate(inputs[i].value);
    if (!first || is_member(*first)) first = first_selection(values[i]);
    if (!first || declaration_of(*first).is_data) continue;
    check_selector(variable, *first);
    // It is out of sight if it stands in a call that is not rewritten.
    if (!includes(seen, *first)) gate = first;
    if (!gate) shared = {{*first, declaration_of(*first).states->size()}};
  }
  if (shared.empty()) return;

  refusing(variable, inputs.size() == 1 ? inputs[0].name : "parameters", [&] {
    const Enumeration joint = enumerated(shared, forms, inputs);
    if (kind_of(joint.selector()) == Syntax::variable) {
      gate = joint.selector().syntax().var;
    } else {
      const VarId id = selector_port(variable, joint.selector(), joint.states().size(), plates).variable;
      variable.detail_graph()->variables[id].states = joint.states();
      gate = Var(variable.detail_graph(), id);
    }
    for (std::size_t i = 0; i < inputs.size(); ++i) {
      if (takes_spelling(*inputs[i].domain) || !has_states(values[i])) continue;
      const Expr choices = joint.choices(values[i]);
      if (inputs[i].domain->needs_shape && has_states(choices))
        throw ModelError(fmt::format("'{}' has a posterior of no known shape. Use {}", text(values[i]),
                                     inputs[i].domain->advice));
      values[i] = selected_by(*gate, choices);
    }
    return Expr();
  });
}

}  // namespace vmp::plugin
