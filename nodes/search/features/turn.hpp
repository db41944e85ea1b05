// The state that is shared by all changes in one turn of the feature search.
//
// Local variables, such as a noise gain for each count, can explain the data without any feature, and then
// leave a new one no evidence. Where they do, they are *cleared* for each change: reset to their priors, and
// integrated out of the evidence for the states.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "search/features/features.hpp"
#include "search/judge.hpp"

namespace vmp::detail {

class FeatureTurn {
 public:
  /// Sweeps until the ELBO roughly settles, then finds `data()` and whether local variables need clearing.
  FeatureTurn(Explorer& searching, VarId variable);

  Explorer& explorer;
  Judge judge;
  Features features;
  /// How many times to try again what has failed, from 1 to 4. It falls with the root of the number of
  /// observations and states, as chance patterns do: small problems need more tries, and can afford them.
  const int effort;
  bool is_clearing = false;  ///< Whether local variables are cleared for each change.

  /// False if the likelihoods give no residuals, so that there is nothing to search.
  bool has_data() const { return data_ && data_->entries() > 0; }
  /// The residuals without any feature.
  const ResidualMatrix& data() const { return *data_; }
  /// `residual_patterns` of what the present features leave.
  Table patterns();

  /// Makes `change`. If `is_clearing`, it clears the local variables first, and refits them and the features
  /// after.
  void make(const std::function<void()>& change);
  /// Makes `change`, sweeps, and keeps the result if it gains more than `margin`.
  bool attempt(double margin, const std::function<void()>& change);
  /// Updates the states and effects of some features in turn, then their priors, and brings back any local
  /// variables that were cleared.
  void polish(const std::vector<Index>& some, int rounds);
  /// Anneals: scales the evidence down until a typical feature has only `nats` of it per time bin, and
  /// restores it in `steps` rounds of updates.
  void cool(double nats, int steps = 5);

 private:
  void survey();
  /// Runs `change` and then undoes it, for what it can read of the changed posterior.
  void peek(const std::function<void()>& change);

  std::optional<ResidualMatrix> data_;
};

/// Adds features from patterns in the residuals, for as long as they gain.
void grow(FeatureTurn& turn);
/// Attempts to start a feature afresh, from the residuals without it.
void replace_feature(FeatureTurn& turn, Index feature);

/// Attempts to switch two features at once in the stretches where neither would alone.
void exchange_stretches(FeatureTurn& turn);

/// Attempts to replace the features by the independent components of their effects. True if those were kept.
bool unmix_features(FeatureTurn& turn);
/// The same for features with more than two states.
void regroup_features(FeatureTurn& turn);

}  // namespace vmp::detail
