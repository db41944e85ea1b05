#pragma once

#include <vector>

#include "neurons_eye/analysis/labels/logistic.hpp"

namespace vmp::neurons_eye::detail {

/// Rows to classify. Those of one group share a class, and are never on both sides of a split.
struct Samples {
  Eigen::MatrixXd inputs;  ///< Rows x inputs; NaN where not observed.
  std::vector<int> groups;
  std::vector<int> classes;
};

/// Per class, the share of its rows that were classified rightly while their group was held out. Scaling,
/// missing values and the penalty's strength are all settled on the training groups.
std::vector<double> cross_validated_hit_rates(const Samples& samples, int classes, Penalty penalty,
                                              int folds);

}  // namespace vmp::neurons_eye::detail
