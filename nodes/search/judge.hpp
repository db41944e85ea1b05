// Decides how many sweeps a search's change gets to raise the ELBO before it is given up.
#pragma once

#include "vmp/plugin/search.hpp"

namespace vmp::detail {

class Judge {
 public:
  static constexpr double settled_gain = 0.2;  ///< Nats per sweep.

  explicit Judge(Explorer& explorer) : explorer_(explorer) {}

  /// Sweeps until one gains less than `gain`, or than the run's own tolerance.
  void settle(double gain = settled_gain);

  /// Sweeps until the ELBO passes `target`, or gains too slowly to reach it. Returns what those sweeps would
  /// have gained without the change, which is added to the target. `variables` and `focus` are as in
  /// `Explorer::sweep`.
  double chase(double target, const std::vector<VarId>& variables = {}, const Slice& focus = {});

  /// Makes `change`, sweeps, and keeps the result if it gains more than `margin`.
  bool attempt(double margin, const std::function<void()>& change, const std::vector<VarId>& variables = {},
               const Slice& focus = {});

  /// What a plain sweep still gains, which a change must not be credited with.
  double drift() const { return drift_; }

 private:
  Explorer& explorer_;
  double drift_ = 0, settled_at_ = 0;
};

}  // namespace vmp::detail
