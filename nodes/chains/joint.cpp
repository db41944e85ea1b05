// One Categorical variable, or one Markov chain, over the joint states of several. Its log probabilities are
// the sums of its members', so it has a density for each member and step, whose table is picked out of
// theirs.
#include "chains/joint.hpp"

#include <algorithm>

#include "chains/discrete_chain.hpp"
#include "families/categorical.hpp"
#include "vmp/plugin/normal_form.hpp"
#include "vmp/plugin/scoring.hpp"

namespace vmp::detail {
namespace {

/// The inputs are a member's log probabilities in each joint state: one input, or one for each state that the
/// member may come from. The result has an entry for each joint state, or for each earlier and later one.
class JointTable final : public Function {
 public:
  JointTable(std::vector<Index> own_states, bool has_earlier)
      : own_(std::move(own_states)), rows_(has_earlier ? std::ssize(own_) : 1) {}

  std::vector<Statistic> statistics() const override { return {{stat::log_p, rows_ * std::ssize(own_)}}; }

  void forward(const Blocks& in, Block& out) const override {
    auto table = out.all(stat::log_p);
    each_entry(in, [&](Index entry, Index input, Index column) {
      table.col(entry) = in[input].all(stat::log_p).col(column);
    });
  }

  void backward(int to, const Blocks& in, const Block& message, Block& out) const override {
    const auto counts = message.all(stat::log_p);
    each_entry(in, [&](Index entry, Index input, Index column) {
      if (input == to) out.all(stat::log_p).col(column) += counts.col(entry);
    });
  }

 private:
  template <class Visit>
  void each_entry(const Blocks& in, const Visit& visit) const {
    const Index joint_states = std::ssize(own_), states = in[0].all(stat::log_p).cols() / joint_states;
    for (Index earlier = 0; earlier < rows_; ++earlier)
      for (Index later = 0; later < joint_states; ++later)
        visit(earlier * joint_states + later, in.size() > 1 ? own_[earlier] : 0,
              later * states + own_[later]);
  }

  std::vector<Index> own_;  ///< By joint state: the member's.
  Index rows_;
};

/// One member at one step of the plate along which it is joined.
struct MemberStep {
  const Var& variable;
  const Membership& membership;
  Index step;

  /// Adds the density on `statistic` of the joint variable that the member's parameter `given` stands for.
  void add_density(Declaring& joint, const std::string& role, const Expr& given, std::string_view statistic,
                   const Plates& plates) const {
    const Variable& member = *named_variable(variable);
    const Plate &states = *member.states, &joint_states = *joint[joint.id()].states;
    const bool has_earlier = statistic == stat::transitions;
    const Domain domain =
        member.family->name() == "Bernoulli" ? domain::probability() : domain::probabilities(states);
    // A constant's axes are those of the member's own density.
    const auto* chain = dynamic_cast<const PathFamily*>(member.family.get());
    const bool is_by_step =
        !chain || (has_earlier && member.family->parts(member.plates)[0].statistics.size() > 1);
    const Plates own_plates = with(is_by_step ? member.plates : chain->parameter_plates(),
                                   has_earlier ? std::optional(states) : std::nullopt);
    Expr form = in_each_state(joint, normal_form(joint, given, {role, domain, own_plates}));
    const auto at_step = [](const Expr& x, const Plate& plate, Index position) {
      return rewritten({.kind = Syntax::index,
                        .operands = {x, number(static_cast<double>(position))},
                        .plates = Plates{plate}});
    };
    if (membership.along) form = at_step(form, *membership.along, step);

    std::vector<Index> own(joint_states.size());
    for (Index state = 0; state < joint_states.size(); ++state) own[state] = membership.state_in(state, step);
    const auto table = std::make_shared<const JointTable>(own, has_earlier);
    const auto lower = [&](Declaring& owner, const Expr& call, const Site& site) {
      std::vector<Port> inputs;
      for (Index earlier = 0; earlier < (has_earlier ? states.size() : 1); ++earlier) {
        inputs.push_back(owner.port(has_earlier ? at_step(form, states, earlier) : form,
                                    {role, domain, site.plates, {}, true}, joint_states));
        inputs.back().separate = true;
      }
      return owner.add_function(call, site, table, std::move(inputs));
    };
    const Index width = table->statistics()[0].width;
    joint.add_density(
        counts_density(statistic), {{statistic, width}},
        {{{role, Expr(Syntax{.kind = Syntax::call, .name = role + " of " + member.name, .lower = lower}),
           domain::probabilities(make_plate("entry", width))}}},
        plates);
  }
};

/// Whether transitions change by step for another cause than the states of the members.
bool is_driven_from_outside(const Expr& transition, const Joining& joining) {
  if (!transition) return false;
  const Syntax& syntax = transition.syntax();
  const bool is_outside =
      syntax.var ? std::ranges::count(joining.members, *syntax.var) == 0 : syntax.operands.empty();
  const Plates own = syntax.var ? syntax.var->plates() : syntax.plates.value_or(Plates{});
  return (is_outside && reaches(own, joining.plates.back())) ||
         std::ranges::any_of(syntax.operands,
                             [&](const Expr& each) { return is_driven_from_outside(each, joining); });
}

}  // namespace

void JoinableStates::declare_joint(Graph& graph, const Joining& joining) const {
  const Index states = joining.states.size();
  const bool is_chain = dynamic_cast<const PathFamily*>(this) != nullptr;
  const bool is_driven = is_chain && std::ranges::any_of(joining.members, [&](const Var& member) {
                           return is_driven_from_outside(arguments_of(member)[1], joining);
                         });
  std::shared_ptr<const PathFamily> chain;
  if (is_chain)
    chain = (is_driven ? driven_chain_family : markov_chain_family)(
        {joining.plates.begin(), joining.plates.end() - 1}, joining.plates.back(), states);
  Declaring joint(
      graph, {joining.name, joining.plates, is_chain ? chain : categorical_family(states), joining.states},
      location_of(joining.members.front()));
  const std::vector<Membership> memberships = enlist(joint, joining);
  std::vector<Expr> arguments;
  for (std::size_t m = 0; m < memberships.size(); ++m) {
    const std::vector<Expr> given = arguments_of(joining.members[m]);
    arguments.insert(arguments.end(), given.begin(), given.end());
    for (Index step = 0; step < (memberships[m].along ? joining.along->size() : 1); ++step) {
      const MemberStep each{joining.members[m], memberships[m], step};
      if (!is_chain) {
        each.add_density(joint, "probabilities", given[0], stat::state, joining.plates);
        continue;
      }
      each.add_density(joint, "start", given[0], stat::starts, chain->parameter_plates());
      each.add_density(joint, "transition", given[1], stat::transitions,
                       is_driven ? chain->steps() : chain->parameter_plates());
    }
  }
  search_states(joint);
  joint.finish(arguments);
}

}  // namespace vmp::detail
