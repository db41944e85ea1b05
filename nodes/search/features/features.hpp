// The steps of which the feature search is made. A feature is one step of the loop of a discrete variable
// that is inside a sum or product over that loop, and its state 0 is "off". The steps work through any
// likelihoods and priors. slot.hpp defines effects, and shared and local variables.
//
// Local variables, such as a noise gain for each count, can explain the data without any feature, and then
// leave a new one no evidence. Where they do, they are *cleared* for each change: reset to their priors, and
// integrated out of the evidence for the states.
#pragma once

#include "search/driver.hpp"
#include "search/patterns.hpp"

namespace vmp::detail {

class Features {
 public:
  Features(Explorer& searching, VarId variable);

  Explorer& explorer;
  Driver driver;
  bool is_clearing = false;  ///< Whether local variables are cleared for each change.

  Index size() const { return std::ssize(slots_); }
  const Slot& operator[](Index feature) const { return slots_[feature]; }
  const Neighbours& near() const { return slots_.front().neighbours(); }
  std::vector<Index> in_use() const;
  bool is_full() const { return std::ssize(in_use()) == size(); }
  Index first_unused() const;
  /// The features in use, in order of rising strength.
  std::vector<Index> weakest_first() const;
  /// The log-odds that the feature is not off, one entry per time bin.
  Column log_odds(Index feature) const;
  double strength(Index feature) const { return strength_of(explorer, variable_, feature); }
  /// The variables that a change of one feature moves directly: those in its loop, the shared ones, and their
  /// parents.
  const std::vector<VarId>& nearby() const { return nearby_; }

  /// Finds `data()`, and whether local variables need clearing. False if the likelihoods give no residuals.
  bool survey();
  /// The residuals without any feature, with their skew removed.
  const ResidualMatrix& data() const { return *data_; }
  /// What the present features leave.
  ResidualMatrix residuals();

  /// Takes a feature out of use: fixes it off, optimises its effects and priors once, and skips it in later
  /// sweeps. The ELBO still bounds the whole graph. A feature that labels or its prior force on stays in use.
  void retire(Index feature);
  /// The nats that a feature must gain over being retired. That includes what it would gain with no effect at
  /// all, merely by letting its states follow their learned prior. Call it inside an attempt.
  double price(Index retired);
  /// Retires each feature that does not gain its `price`, as long as the ELBO stays above `floor`. That can
  /// lower the ELBO, so call it inside an attempt that has gained more.
  void retire_idle(double floor = -HUGE_VAL);
  /// Puts a feature in use, and starts it afresh from `evidence`: log weights, with a row per time bin and a
  /// column per state.
  void seed_states(Index feature, const Table& evidence);
  /// The same, with the bins of negative `log_odds` in `state`, and the rest in any other.
  void seed(Index feature, const Column& log_odds, Index state = 0);
  void seed_at_random(Index count);  ///< The first `count` features.
  /// Fits a feature's effects under a much weakened prior, since the full one would hold a new feature at no
  /// effect. Then updates the other variables of its loop, but not its states.
  void loosen_effects(Index feature);

  /// The local variables that are stored element by element, and are not held.
  std::vector<VarId> unpooled_locals() const;
  /// Resets the local variables to their priors, so that they absorb none of the signal.
  void clear_locals();
  /// Makes `change`. If `is_clearing`, it clears the local variables first, and refits them and the features
  /// after.
  void make(const Change& change);
  /// Makes `change`, sweeps, and keeps the result if it gains more than `margin`.
  bool attempt(double margin, const Change& change) {
    return driver.attempt(margin, [&] { make(change); });
  }
  /// Updates the states and effects of some features in turn, then their priors, and brings back any local
  /// variables that were cleared.
  void polish(const std::vector<Index>& some, int rounds);
  /// Scales the evidence down until a typical feature has only `nats` of it per time bin, and restores it in
  /// `steps` rounds of updates. Any `locals` take part: they are stiff at first, and so take up slow changes
  /// before they can take up the features' errors.
  void anneal(double nats, int steps = tuning::annealing_steps / 2, const std::vector<VarId>& locals = {});

 private:
  double prior_share(VarId effect, const Slice& slice);

  VarId variable_;
  std::vector<Slot> slots_;
  std::vector<VarId> nearby_;
  std::optional<ResidualMatrix> data_;
  /// The first feature that was retired, and the natural parameters that its loop's variables settled at.
  /// Later retirements start from those.
  std::optional<std::pair<Index, std::map<VarId, std::vector<Table>>>> retired_;
};

// The attempts that search.cpp lists. Each returns whether it was kept.
bool add_feature(Features& features, std::vector<Column>& tried);
bool replace_feature(Features& features, Index feature);
bool split_feature(Features& features, Index failures);
bool recode_features(Features& features, Index failures);
bool recombine_pair(Features& features, Index failures);
bool exchange_stretches(Features& features, Index feature);
bool trade_with_selector(Features& features, Index selector);

std::shared_ptr<const Search> feature_search(VarId variable);

/// Runs `work`, a turn of the search of `variable`. What that finds may leave features of other variables
/// idle, and retiring those costs a little, so both are one attempt.
void with_idle_features_retired(Explorer& explorer, VarId variable, const Change& work);

}  // namespace vmp::detail
