// What the searches work on. They know no model: only which variables stand around a discrete one, and how.
#pragma once

#include "vmp/plugin/search.hpp"

namespace vmp::detail {

/// The latent variables around a discrete one, by the part that they play.
struct Neighbours {
  Neighbours(const Structure& graph, VarId states);

  std::vector<FactorId> likelihoods;  ///< The factors in which it is a parent.
  /// The other parents there. Each is in one of these four.
  std::vector<VarId> effects;    ///< What its states, or its features, tell apart: gains, or cluster means.
  std::vector<VarId> shared;     ///< What holds whatever the state: baselines, or a noise precision.
  std::vector<VarId> locals;     ///< What has so many elements that it could stand in for the states.
  std::vector<VarId> selectors;  ///< Other discrete variables.

  std::vector<VarId> members;  ///< If it has a loop: the other variables in that loop, parents first.
  std::vector<VarId> parents;  ///< Of itself, of its effects and of what is shared.
};

/// A discrete variable, or one step of its loop, such as one feature. Tables have a row for each of its
/// elements, such as time bins, and a column for each state. They cover all shards, so that every process
/// makes the same search.
class Slot {
 public:
  Slot(Explorer& explorer, VarId variable, Index step = 0);

  Explorer& explorer() const { return *explorer_; }
  VarId variable() const { return variable_; }
  const Slice& slice() const { return slice_; }
  const Neighbours& neighbours() const { return *neighbours_; }
  /// Those of its rows.
  Plates plates() const { return without(explorer_->graph()[variable_].plates, slice_.plate); }
  Index size() const { return size_; }
  Index states() const { return explorer_->graph()[variable_].states->size(); }
  bool is_chain() const { return explorer_->graph()[variable_].parts.size() > 1; }
  /// Whether any effect is free, so that the states have no meaning until they are given one.
  bool is_learned() const;

  Table probabilities() const;
  /// The messages from its children. With `integrated`, a likelihood leaves out its local variables if it
  /// can.
  Table evidence(bool integrated = false) const;
  /// Whether every likelihood that has local variables can do that.
  bool can_integrate() const;
  /// Makes it what its prior and `evidence` say, whatever its children do.
  void impose(const Table& evidence) const;
  /// Updates the variables around it, but not itself or any other selector.
  void refit(int rounds) const;
  /// Updates only its effects and what is shared, which cost much less than their priors.
  void refit_effects() const;

 private:
  Explorer* explorer_;
  VarId variable_;
  Slice slice_;
  Elements elements_;
  Index size_;
  const Neighbours* neighbours_;
};

/// Whether it is a discrete variable inside a sum or product over its loop. Features that are not in use are
/// skipped by step of the loop, so only one variable in a loop counts: the one with most elements.
bool has_features(const Structure& graph, VarId variable);

/// The nats of likelihood that one step of a discrete variable explains beyond a constant effect.
double strength_of(Beliefs& beliefs, VarId variable, Index step);

/// Something that explains fewer nats than this only follows noise.
inline constexpr double least_strength = 5;

}  // namespace vmp::detail
