// `Graph::joint` lowers some variables with states, its *members*, to one variable over their joint states.
// Each member becomes a function of that one.
#pragma once

#include "vmp/plugin/declaring.hpp"

namespace vmp::plugin {

/// How a member's state follows from the joint one. Later members, and later steps, change faster.
struct Membership {
  VarId joint;
  Index states;
  std::optional<Plate> along;  ///< Set if the member has an element for each step of that plate.
  Index stride;                ///< Of the joint state, by the state at the last step.

  Index state_in(Index joint_state, Index step) const {
    for (Index later = step + 1; along && later < along->size(); ++later) joint_state /= states;
    return joint_state / stride % states;
  }
};

/// What is to be joined. The members lie on `plates`, and some of them on `along` too.
struct Joining {
  std::string name;
  std::vector<Var> members;
  std::optional<Plate> along;
  Plates plates;
  Plate states;
};

/// A family derives from this too if its variables can be joined.
class Joinable {
 public:
  virtual ~Joinable() = default;

  /// Declares the joint variable with the members' densities, calling `enlist` first.
  virtual void declare_joint(Graph& graph, const Joining& joining) const = 0;
};

/// Makes the members functions of the variable that is being declared, and takes away their densities.
std::vector<Membership> enlist(Declaring& joint, const Joining& joining);

/// A normal form in each state of the joint variable that is being declared: along its plate of states.
Expr in_each_state(const Declaring& joint, const Expr& form);

/// Says that the fused factor that was added last is only a quicker form of this density, which takes its
/// place if several of its parents are joined.
void note_general_form(Declaring& variable, std::shared_ptr<const Density> density,
                       const std::vector<Statistic>& statistics, const std::vector<Input>& inputs);

bool is_member(const Var& variable);
/// The line that declared it.
Location location_of(const Var& variable);

}  // namespace vmp::plugin
