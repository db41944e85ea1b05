// The features of a factorial HMM: the steps of a discrete variable that is inside a sum or product over its
// loop. These are the changes to single features that the search is made of. They work through whatever
// likelihoods and priors there are. State 0 is "off".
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
  /// Those in use, by strength.
  std::vector<Index> weakest_first() const;
  /// By row, of not being off.
  Column log_odds(Index feature) const;
  double strength(Index feature) const { return strength_of(explorer_, variable_, feature); }
  /// The variables that a change of one feature moves at once: its loop, what is shared, and their priors.
  const std::vector<VarId>& nearby() const { return nearby_; }

  /// Takes a feature out of use: fixes it off, optimises its effects and priors once, and skips it in later
  /// sweeps. The ELBO still bounds the whole graph. A feature that labels or its prior force on stays in use.
  void retire(Index feature);
  /// The nats that a feature must gain over being retired. That includes what it would gain with no effect at
  /// all, merely by letting its states follow their learned prior. Call it inside an attempt.
  double price(Index retired);
  /// Retires those that do not gain their price, as long as the ELBO stays above `floor`. It lowers the ELBO,
  /// so it belongs in an attempt that has gained more.
  void retire_idle(Judge& judge, double floor);
  /// Starts a feature afresh from this evidence for its states.
  void seed(Index feature, const Table& evidence);
  void seed_at_random(Index feature);
  /// Fits a feature's effects nearly free of their prior, which would hold a new feature at no effect, and
  /// then its other variables but for its states.
  void loosen_effects(Index feature);
  /// Sets the local variables to their priors, so that they stand in for nothing.
  void clear_locals();
  void refit_locals();

  /// Evidence that puts the rows with negative `log_odds` in `state`, and the rest in any other.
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
  /// The first feature that was retired, and the natural parameters of the loop's members then: a start for
  /// retiring the others.
  std::optional<std::pair<Index, std::map<VarId, std::vector<Table>>>> retired_;
};

/// Runs `work`, a turn of the search of `variable`. What that finds may leave features of other variables
/// idle, and retiring those costs a little, so both are one attempt.
void with_idle_features_retired(Explorer& explorer, VarId variable, const std::function<void()>& work);

}  // namespace vmp::detail
