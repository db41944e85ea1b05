#include "vmp/plugin/joint.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "src/engine/messages/empty_factor.hpp"
#include "src/formula/functions/functions.hpp"
#include "src/formula/lower.hpp"
#include "src/formula/rewrite/rewrite.hpp"

namespace vmp {
namespace plugin {
namespace {

/// A chain's sweep costs the square of its states.
constexpr double most_joint_chain_states = 256;

Joining checked_joining(const std::shared_ptr<Declarations>& graph, const std::vector<Var>& members,
                        const std::optional<Plate>& along) {
  if (members.empty()) throw ModelError("joint() needs at least one variable");
  std::vector<std::string> names;
  double states = 1;
  const auto is_chain = [](const Var& each) {
    return dynamic_cast<const PathFamily*>(declaration_of(each).family.get()) != nullptr;
  };
  const Plates plates = without(members.front().plates(), along);
  for (const Var& member : members) {
    if (member.detail_graph() != graph)
      throw ModelError(fmt::format("'{}' belongs to another graph", member.name()));
    const VariableDeclaration& declared = declaration_of(member);
    const auto refuse = [&](const std::string& cause) {
      graph->refuse(member.detail_id(), "it cannot be joined, since " + cause);
    };
    const Plates own = without(declared.plates, along);
    if (declared.membership || std::ranges::count(members, member) > 1) refuse("it is joined already");
    if (!dynamic_cast<const Joinable*>(declared.family.get()) ||
        declared.family->parts(declared.plates).size() > 2)
      refuse(fmt::format("it is a {}. Categorical and Bernoulli variables can be, and so can Markov chains",
                         declared.family->name()));
    if (declared.has_earlier_posterior || declared.is_data)
      refuse("it has the prior of another fit, or is used as data");
    if (is_chain(member) != is_chain(members.front())) refuse("chains can be joined only with chains");
    if (is_chain(member) &&
        (declared.plates.back() == along || declared.plates.back() != members.front().plates().back()))
      refuse("chains must run along one plate, and be joined along another");
    if (!std::ranges::is_permutation(own, plates)) {
      refuse(fmt::format("it lies on {} and '{}' on {}. They may differ only by the plate `along`",
                         plates_text(declared.plates), members.front().name(),
                         plates_text(members.front().plates())));
    }
    states *= std::pow(static_cast<double>(declared.states->size()),
                       own == declared.plates ? 1 : static_cast<double>(along->size()));
    names.push_back(member.name());
  }
  const std::string name = fmt::format("joint({})", fmt::join(names, ", "));
  if (along && (along->detail().sharding || std::ranges::none_of(members, [&](const Var& each) {
                  return contains(each.plates(), *along);
                })))
    throw ModelError(fmt::format("{} cannot run along plate '{}', which is sharded or is not one of theirs",
                                 name, along->name()));
  if (const double limit = is_chain(members.front()) ? most_joint_chain_states : most_joint_states;
      states > limit)
    throw ModelError(
        fmt::format("{} would have {} joint states, and can have at most {}", name, states, limit));
  return {name, members, along, plates, make_plate("states of " + name, std::lround(states))};
}

/// Whether ports read members in a way that their separate probabilities cannot serve.
bool reads_jointly(const Declarations& graph, const std::vector<Port>& ports, const Joining& joining,
                   int& readings) {
  return std::ranges::any_of(ports, [&](const Port& port) {
    const int earlier = readings;
    const bool is_member = std::ranges::count(joining.members, port.variable, &Var::detail_id) > 0;
    readings += is_member ? 1 : 0;
    return (!is_member && reads_jointly(graph, graph.variables[port.variable].inputs, joining, readings)) ||
           readings > 1 || (readings > earlier && port.fold && port.fold == joining.along);
  });
}

/// Lowers again the densities that were declared before their parents were joined.
void lower_again(const std::shared_ptr<Declarations>& graph, const Joining& joining, VarId joint) {
  for (std::size_t id = 0; id < graph->factors.size(); ++id) {
    const FactorDeclaration factor = graph->factors[id];
    int readings = 0;
    if (factor.child() == joint || !reads_jointly(*graph, factor.ports, joining, readings)) continue;
    if (!factor.general)
      graph->refuse(factor.child(), "its factor cannot read the members of " + joining.name +
                                        " together. Join them before it is declared");
    std::vector<Input> inputs = factor.general->inputs;
    for (Input& input : inputs) input.value = with_graph({input.value}, graph).front();
    Declaring child(graph, factor.child());
    child.add_density(factor.general->density, factor.general->statistics, inputs, factor.general->plates);
    graph->factors[id] = std::move(graph->factors.back());
    graph->factors.pop_back();
  }
}

void check_order(const Declarations& graph, VarId joint) {
  const std::vector<VarId> order = graph.ancestral_order();
  for (const FactorDeclaration& factor : graph.factors) {
    for (const Port& port : factor.ports) {
      for (const VarId parent : graph.random_sources(port.variable)) {
        if (std::ranges::find(order, parent) <= std::ranges::find(order, factor.child())) continue;
        graph.refuse(parent == joint ? factor.child() : parent,
                     "it depends on one member of " + graph.variables[joint].name +
                         ", and another depends on it, so it must be joined too");
      }
    }
  }
}

}  // namespace

std::vector<Membership> enlist(Declaring& joint, const Joining& joining) {
  Declarations& graph = *joint.detail_graph();
  std::vector<Membership> all;
  Index stride = joining.states.size();
  for (const Var& member : joining.members) {
    VariableDeclaration& declared = graph.variables[member.detail_id()];
    const bool has_steps = joining.along && contains(declared.plates, *joining.along);
    for (Index step = 0; step < (has_steps ? joining.along->size() : 1); ++step)
      stride /= declared.states->size();
    declared.membership = all.emplace_back(
        Membership{joint.id(), declared.states->size(), has_steps ? joining.along : std::nullopt, stride});
    Port choices = selector_port(joint, states_of_member(member), declared.states->size(),
                                 with(declared.plates, joining.states));
    choices.fold = joining.states;
    declared.inputs = {choices, {joint.id(), "selector", {{stat::state, joining.states.size()}}}};
    declared.function = select_function(choices.needs);
    declared.offers.clear();
    for (FactorDeclaration& factor : graph.factors)
      if (factor.child() == member.detail_id())
        factor = {.ports = {{joint.id(), "value"}}, .make = EmptyFactor::make};
  }
  return all;
}

Expr states_of_member(const Var& member) {
  const Membership& own = *declaration_of(member).membership;
  const Index steps = own.along ? own.along->size() : 1;
  return numbers(with({*member.detail_graph()->variables[own.joint].states}, own.along), [&](Index element) {
    return static_cast<double>(own.state_in(element / steps, element % steps));
  });
}

Expr in_each_state(const Declaring& joint, const Expr& form) {
  const Var selector(joint.detail_graph(), joint.id());
  return Enumeration({{selector, declaration_of(selector).states->size()}}, {form}).choices(form);
}

void note_general_form(Declaring& variable, std::shared_ptr<const Density> density,
                       const std::vector<Statistic>& statistics, const std::vector<Input>& inputs) {
  GeneralForm form{std::move(density), statistics, inputs};
  for (Input& input : form.inputs) input.value = with_graph({input.value}, nullptr).front();
  variable.detail_graph()->factors.back().general = std::move(form);
}

Location location_of(const Var& variable) { return declaration_of(variable).where; }

bool is_member(const Var& variable) { return declaration_of(variable).membership.has_value(); }

}  // namespace plugin

void Graph::joint(const std::vector<Var>& variables, const std::optional<Plate>& along) {
  using namespace plugin;
  const Joining joining = checked_joining(declarations_, variables, along);
  const Declarations earlier = *declarations_;
  try {
    dynamic_cast<const Joinable&>(*declaration_of(variables.front()).family).declare_joint(*this, joining);
    const VarId joint = declarations_->id_of(joining.name);
    lower_again(declarations_, joining, joint);
    check_order(*declarations_, joint);
  } catch (const Error&) {
    *declarations_ = earlier;
    throw;
  }
}

}  // namespace vmp
