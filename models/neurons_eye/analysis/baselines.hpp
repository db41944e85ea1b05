// Predictions that a model should beat.
#pragma once

#include <vector>

#include "vmp/neurons_eye/analysis.hpp"

namespace vmp::neurons_eye::detail {

PooledCounts pool(const Recording& recording);

/// Each unit's mean count per bin of exposure. So that no spike is impossible, a silent unit is given half a
/// spike, and an unobserved one the population's rate.
std::vector<double> constant_rates(const PooledCounts& counts, Index units, const Array& mean_exposure = {});

/// Every likelihood of the score is that of these rates, one for each unit.
Score score_constant(const std::vector<double>& rates, const Recording& held_out);

/// The trial-averaged response, shrunk toward the constant rate as if each bin had seen w more spikes at that
/// rate: (spikes + w) / (exposure + w / constant).
class ShrunkPsth {
 public:
  /// Chooses the w that best predicts each training count from the other repeats of its bin.
  explicit ShrunkPsth(const Recording& training);

  double shrinkage() const { return shrinkage_; }
  double rate(Index time, Index unit) const;

  /// Poisson likelihoods of trials on the training trials' axes.
  Score score(const Recording& held_out) const;

 private:
  /// The position in `counts_`, or its size.
  Index find_cell(Index time, Index unit) const;
  double choose_shrinkage(const Recording& training, const std::vector<Index>& cells) const;

  PooledCounts counts_;
  std::vector<double> exposure_;  ///< Of each cell of `counts_`, summed over its repeats.
  std::vector<double> constant_;
  double shrinkage_ = 0;
};

}  // namespace vmp::neurons_eye::detail
