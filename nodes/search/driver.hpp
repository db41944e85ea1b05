// The loop that all stock searches share: it tries their proposals in turn, gives each change the sweeps that
// it needs to be judged, and stops when the work no longer pays.
#pragma once

#include "search/tuning.hpp"
#include "vmp/plugin/search.hpp"

namespace vmp::detail {

using Change = std::function<void()>;

/// One kind of change.
struct Proposal {
  Index tries;  ///< How many failures in a row end it, until other changes have made a material gain.
  /// Makes the try that follows so many failures. True if it gained, and should be made again at once.
  std::function<bool(Index failures)> attempt;
};

class Driver {
 public:
  /// `variable` is the one that is searched.
  Driver(Explorer& searching, VarId variable);

  Explorer& explorer;
  const int effort;  ///< From 1 for large data to `tuning::most_effort`.

  /// Gives each proposal a try in turn, until all have run out of tries or the work no longer pays; or until
  /// the ELBO is that of an optimum that is `known` already.
  void climb(const std::vector<Proposal>& proposals, std::optional<double> known = {});

  /// Makes `change`, sweeps, and keeps the result if it gains more than `margin`. `variables` and `focus` are
  /// as in `Explorer::sweep`.
  bool attempt(double margin, const Change& change, const std::vector<VarId>& variables = {},
               const Slice& focus = {});
  /// Runs `change` and then undoes it, for what it can read of the changed posterior.
  void peek(const Change& change);

  /// Leaves `variables` out of all sweeps, until it is called again.
  void hold(const std::vector<VarId>& variables);
  bool is_holding() const { return !swept_.empty(); }
  /// Makes one sweep, and returns its gain.
  double sweep(const std::vector<VarId>& variables = {}, const Slice& focus = {});
  /// Sweeps as a fit without a search does. A search that begins so cannot end below that fit.
  void converge();
  /// Sweeps until one gains less than `gain`, or than the run's own tolerance.
  void settle(double gain = tuning::settled_gain);
  /// Sweeps until the ELBO passes `target`, or gains too slowly to reach it. Returns what those sweeps would
  /// have gained without the change, which is added to the target.
  double catch_up(double target, const std::vector<VarId>& variables = {}, const Slice& focus = {});
  /// Makes the noted starts again, with the random numbers of a fit without a search or with new ones. Then
  /// sweeps for as long as the ELBO may yet pass `target`, and returns whether it has.
  bool restart(bool same_seed, double target);
  /// Attempts a `restart` with new random numbers.
  bool start_again();

  /// What a plain sweep still gains, which a change must not be credited with.
  double drift() const { return drift_; }
  /// The gain that is worth making the same change again for.
  double notable_gain() const { return material_ / 100; }

 private:
  std::vector<VarId> swept_;  ///< Empty if none is held.
  double drift_ = 0, settled_at_ = 0, work_ = 0;
  double material_ = tuning::least_gain;  ///< The gain that makes failed proposals due again.
};

/// Notes a random start that is about to be made, for `Driver::restart`. That keeps a copy of the posterior,
/// so a start that is not `needed` is noted only after one that is.
void note_start(Explorer& explorer, bool needed, std::function<void(Explorer&)> start);

/// False if the user asked for a fixed or small number of sweeps.
bool has_sweeps_to_spare(const Explorer& explorer);

}  // namespace vmp::detail
