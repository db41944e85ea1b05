#pragma once

#include <optional>

#include "vmp/neurons_eye/labels.hpp"
#include "vmp/neurons_eye/result.hpp"

namespace vmp::neurons_eye::detail {

/// Below this NMI a label is not named as a match.
inline constexpr double weakest_match = 0.1;

/// The bins in which a label has one of some values, beside a feature.
struct BestLabel {
  std::string label;
  std::vector<std::string> values;
  double nmi;
  double on_inside;   ///< The mean P(on) in those bins.
  double on_outside;  ///< And in the others.
  /// The NMI that the best such match exceeds in 5% of shuffles of the label's values among its stretches.
  double chance;

  int sign() const { return on_inside < on_outside ? -1 : 1; }
};

/// For each feature, its closest match above chance, or else its closest match. Nothing without labels.
std::vector<std::optional<BestLabel>> best_labels(const Result& result, const Labels& labels);

}  // namespace vmp::neurons_eye::detail
