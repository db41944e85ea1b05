// A discrete variable as the searches see it. They know no model: only which variables stand around this one,
// and in what role.
#pragma once

#include <algorithm>

#include "vmp/plugin/search.hpp"

namespace vmp::detail {

inline bool is_among(const std::vector<int>& ids, int id) { return std::ranges::count(ids, id) > 0; }

/// The latent variables on which the prior of `variable` depends.
std::vector<VarId> prior_parents(const Structure& graph, VarId variable);

/// Gives step `to` of a variable's loop the parameters that step `from` has in `natural`.
void copy_step(Explorer& explorer, VarId variable, std::vector<Table> natural, Index from, Index to);

/// The latent variables around a discrete one, by their role.
struct Neighbours {
  Neighbours(const Structure& graph, VarId states);

  std::vector<FactorId> likelihoods;  ///< The factors in which it is a parent.
  /// The other parents of those factors fall into these four kinds.
  std::vector<VarId> effects;    ///< Those that differ by its state or feature: gains, or cluster means.
  std::vector<VarId> shared;     ///< Those that apply in every state: baselines, or a noise precision.
  std::vector<VarId> locals;     ///< Those with enough elements to absorb its signal: per-count noise.
  std::vector<VarId> selectors;  ///< Other discrete variables.

  std::vector<VarId> members;  ///< If it has a loop: the other variables in that loop, parents first.
  std::vector<VarId> parents;  ///< The parents of itself, of its effects and of the shared variables.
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
  /// The plates that the rows of its tables run over.
  Plates plates() const { return without(explorer_->graph()[variable_].plates, slice_.plate); }
  Index size() const { return size_; }
  Index states() const { return explorer_->graph()[variable_].states->size(); }
  bool is_chain() const { return explorer_->graph()[variable_].parts.size() > 1; }
  /// Whether any effect is free, so that the states have no meaning until they are given one.
  bool is_learned() const;

  /// The posterior probability of each state.
  Table probabilities() const;
  /// The log weight that its children's messages give each state. With `integrated`, a likelihood integrates
  /// out its local variables if it can.
  Table evidence(bool integrated = false) const;
  /// Sets its posterior from its prior and `evidence`, which takes the place of its children's messages.
  void impose(const Table& evidence, bool with_prior = true) const;
  /// Gives its states these probabilities, whatever its prior has learned. A chain keeps its transitions.
  void assign(const Table& probabilities) const { impose((probabilities + 1e-9).log(), is_chain()); }
  /// Updates the variables around it, but not itself or any other selector.
  void refit(int rounds) const;
  /// Updates only its effects and the shared variables, which cost much less than their priors.
  void refit_effects() const;

 private:
  Explorer* explorer_;
  VarId variable_;
  Slice slice_;
  Elements elements_;
  Index size_;
  const Neighbours* neighbours_;
};

/// Whether `variable` is discrete and inside a sum or product over its loop, and so gets the feature search.
/// Features that are not in use are skipped by step of the loop, so only one variable in a loop can qualify:
/// the one with most elements.
bool has_features(const Structure& graph, VarId variable);

/// The nats of likelihood that one step of a discrete variable explains beyond a constant effect.
double strength_of(Beliefs& beliefs, VarId variable, Index step);

}  // namespace vmp::detail
