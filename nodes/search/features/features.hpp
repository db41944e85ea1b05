// The changes to single features of which the feature search is made. A feature is one step of the loop of a
// discrete variable that is inside a sum or product over that loop, and its state 0 is "off". The changes
// work through any likelihoods and priors. slot.hpp defines effects, and shared and local variables.
#pragma once

#include "search/judge.hpp"
#include "search/residuals.hpp"

namespace vmp::detail {

/// The nats that a change must gain, so that rounding and chance do not pass for progress.
inline constexpr double least_gain = 3;

class Features {
 public:
  Features(Explorer& explorer, VarId variable);

  Index size() const { return std::ssize(slots_); }
  const Slot& operator[](Index feature) const { return slots_[feature]; }
  std::vector<Index> in_use() const;
  bool is_full() const { return std::ssize(in_use()) == size(); }
  /// The features in use, in order of rising strength.
  std::vector<Index> weakest_first() const;
  /// The log-odds that the feature is not off, one entry per time bin.
  Column log_odds(Index feature) const;
  double strength(Index feature) const { return strength_of(explorer_, variable_, feature); }
  /// The variables that a change of one feature moves directly: those in its loop, the shared ones, and their
  /// parents.
  const std::vector<VarId>& nearby() const { return nearby_; }

  /// Takes a feature out of use: fixes it off, optimises its effects and priors once, and skips it in later
  /// sweeps. The ELBO still bounds the whole graph. A feature that labels or its prior force on stays in use.
  void retire(Index feature);
  /// The nats that a feature must gain over being retired. That includes what it would gain with no effect at
  /// all, merely by letting its states follow their learned prior. Call it inside an attempt.
  double price(Index retired);
  /// Retires each feature that does not gain its `price`, as long as the ELBO stays above `floor`. That can
  /// lower the ELBO, so call it inside an attempt that has gained more.
  void retire_idle(Judge& judge, double floor);
  /// Puts a feature in use, and starts it afresh from `evidence`: log weights, with a row per time bin and a
  /// column per state.
  void seed(Index feature, const Table& evidence);
  void seed_at_random(Index feature);
  /// Fits a feature's effects under a much weakened prior, since the full one would hold a new feature at no
  /// effect. Then updates the other variables of its loop, but not its states.
  void loosen_effects(Index feature);
  /// Resets the local variables to their priors, so that they absorb none of the signal.
  void clear_locals();
  void refit_locals();

  /// Evidence for `seed` that puts the bins with negative `log_odds` in `state`, and the rest in any other.
  Table evidence_from(const Column& log_odds, Index state = 0) const;

 private:
  const Neighbours& near() const { return slots_.front().neighbours(); }
  void refit_members(Index feature);
  double prior_share(VarId effect, const Slice& slice);
  void copy_retired(Index feature);

  Explorer& explorer_;
  VarId variable_;
  std::vector<Slot> slots_;
  std::vector<VarId> nearby_;
  /// The first feature that was retired, and the natural parameters that its loop's variables settled at.
  /// Later retirements start from those.
  std::optional<std::pair<Index, std::map<VarId, std::vector<Table>>>> retired_;
};

/// Runs `work`, a turn of the search of `variable`. What that finds may leave features of other variables
/// idle, and retiring those costs a little, so both are one attempt.
void with_idle_features_retired(Explorer& explorer, VarId variable, const std::function<void()>& work);

}  // namespace vmp::detail
