// What the changes of one turn of the feature search share.
//
// Local variables, such as a noise gain for each count, can explain the data without any feature, and then
// leave a new one no evidence. Where they do, changes are made *in the clear*: with those variables at their
// priors, and integrated out of the evidence for the states.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "search/features/features.hpp"
#include "search/judge.hpp"

namespace vmp::detail {

class FeatureTurn {
 public:
  /// Settles the posterior, and surveys the data.
  FeatureTurn(Explorer& searching, VarId variable);

  Explorer& explorer;
  Judge judge;
  Features features;
  /// How many times to try again what has failed, from 1 to 4. It falls with the root of the number of
  /// observations and states, as chance patterns do: small problems need more tries, and can afford them.
  const int effort;
  bool is_clearing = false;  ///< Whether changes are now made in the clear.

  /// False if the likelihoods give no residuals, so that there is nothing to search.
  bool has_data() const { return data_ && data_->entries() > 0; }
  /// The residuals without any feature.
  const ResidualMatrix& data() const { return *data_; }
  /// `residual_patterns` of what the present features leave.
  Table patterns();

  /// Makes `change`, in the clear if need be.
  void make(const std::function<void()>& change);
  /// Makes `change`, sweeps, and keeps the result if it gains more than `margin`.
  bool attempt(double margin, const std::function<void()>& change);
  /// Updates the states and effects of some features in turn, then their priors, and brings back any local
  /// variables that were cleared.
  void polish(const std::vector<Index>& some, int rounds);
  /// Weakens the evidence until a typical feature has only `nats` at each time, and restores it in steps.
  void cool(double nats, int steps = 5);

 private:
  void survey();
  /// Looks at the posterior as `change` leaves it, and puts it back.
  void peek(const std::function<void()>& change);

  std::optional<ResidualMatrix> data_;
};

/// Adds features from patterns in the residuals, for as long as they gain.
void grow(FeatureTurn& turn);
/// Attempts to start a feature afresh, from the residuals without it.
void replace_feature(FeatureTurn& turn, Index feature);

/// Attempts to switch two features at once in the stretches where neither would alone.
void exchange_stretches(FeatureTurn& turn);

/// Attempts the independent components of the features' effects in their place. True if they were kept.
bool unmix_features(FeatureTurn& turn);
/// The same for features with more than two states.
void regroup_features(FeatureTurn& turn);

}  // namespace vmp::detail
