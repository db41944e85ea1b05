#include "src/fit/members.hpp"

#include <algorithm>

#include "vmp/plugin/scoring.hpp"

namespace vmp::detail {
namespace {

/// Calls `visit(row, row of the joint variable, step)` for each row of a member's table.
template <class Visit>
void each_member_row(const Membership& member, const Plates& plates, const Plates& joint_plates,
                     const Visit& visit) {
  const IndexMap joint_row(plates, joint_plates), step(plates, with({}, member.along));
  for (Index row = 0, rows = count(plates); row < rows; ++row) visit(row, joint_row[row], step[row]);
}

/// Of a state, of a number for each state, or of one for each pair of states.
Field marginal(const Membership& member, const Plates& plates, const Plates& joint_plates,
               const Field& joint) {
  const Shape item(joint.item.size(), member.states);
  Table values = Table::Zero(count(plates), shape_size(item));
  each_member_row(member, plates, joint_plates, [&](Index row, Index joint_row, Index step) {
    if (item.empty())
      values(row) = static_cast<double>(member.state_in(static_cast<Index>(joint.values(joint_row)), step));
    for (Index column = 0; !item.empty() && column < joint.values.cols(); ++column) {
      const Index earlier = member.state_in(column / joint.item.back(), step);
      values(row, earlier * member.states + member.state_in(column % joint.item.back(), step)) +=
          joint.values(joint_row, column);
    }
  });
  return {values, item, plates};
}

const VariableDeclaration& declared(const Var& variable) {
  return variable.detail_graph()->variables[variable.detail_id()];
}

Var joint_or_itself(const Var& variable) {
  const std::optional<Membership>& member = declared(variable).membership;
  return member ? Var(variable.detail_graph(), member->joint) : variable;
}

/// Multiplies the start of a joint variable by that of one member.
void add_member_start(const Start& start, Array& probabilities) {
  const VariableDeclaration &member = declared(start.variable),
                            &joint = declared(joint_or_itself(start.variable));
  const Table logs = member.family->natural_from(start.parameters, member.plates);
  const Index states = joint.states->size();
  if (probabilities.size() == 0) probabilities = Array::filled(sizes(joint.plates, {states}), 1);
  each_member_row(*member.membership, member.plates, joint.plates,
                  [&](Index row, Index joint_row, Index step) {
                    for (Index state = 0; state < states; ++state)
                      probabilities[joint_row * states + state] *=
                          std::exp(logs(row, member.membership->state_in(state, step)));
                  });
}

}  // namespace

Field member_field(const FitData& fit, VarId id, const std::string& quantity) {
  const Vertex &member = fit.model->variables[id], &joint = fit.model->variables[member.membership->joint];
  const Belief& belief = *fit.state.beliefs[member.membership->joint];
  if (dynamic_cast<const Family*>(member.family.get())) {
    const Table shares = marginal(*member.membership, member.plates, joint.plates,
                                  joint.family->field("probabilities", belief))
                             .values;
    return member.family->field(quantity, {{shares.unaryExpr(&log_or_floor)}, {shares}});
  }
  const Field whole = joint.family->field(quantity, belief);
  return marginal(*member.membership,
                  whole.plates ? member.family->parts(member.plates)[1].plates : member.plates,
                  whole.plates.value_or(joint.plates), whole);
}

Array member_values(const Declarations& graph, VarId id, const Array& joint_values) {
  const VariableDeclaration& member = graph.variables[id];
  const Field states =
      marginal(*member.membership, member.plates, graph.variables[member.membership->joint].plates,
               {Eigen::Map<const Column>(joint_values.data(), joint_values.size())});
  return Array(Column(states.values)).reshaped(sizes(member.plates));
}

Options with_joint_variables(Options options) {
  for (const Start& start : std::exchange(options.start, {})) {
    const Var variable = joint_or_itself(start.variable);
    if (variable == start.variable) {
      options.start.push_back(start);
      continue;
    }
    const auto found = std::ranges::find(options.start, variable, &Start::variable);
    add_member_start(start,
                     (found == options.start.end() ? options.start.emplace_back(Start{variable, {}}) : *found)
                         .parameters["probabilities"]);
  }
  for (Var& variable : options.order) variable = joint_or_itself(variable);

  const std::vector<Posterior> held = std::exchange(options.hold, {});
  for (const Posterior& posterior : held) {
    const FitData& fit = posterior.detail_fit();
    const std::optional<Membership>& member = fit.model->variables[posterior.detail_id()].membership;
    for (VarId other = 0; member && other < fit.model->size(); ++other) {
      const std::optional<Membership>& theirs = fit.model->variables[other].membership;
      if (theirs && theirs->joint == member->joint &&
          std::ranges::count(held, other, &Posterior::detail_id) == 0)
        throw InputError(fit.model->cite(other) +
                         " shares a posterior with a variable that is held, so it must be held too");
    }
    options.hold.push_back(
        member ? Fit(std::make_shared<const FitData>(fit))[(*fit.model)[member->joint].name] : posterior);
  }
  return options;
}

}  // namespace vmp::detail
