#pragma once

#include <vector>

namespace vmp::neurons_eye::detail {

/// P(T > t) for Student's T.
double upper_tail(double t, double freedom);

/// The one-sided p-value that independent scores add up to more than 0. Scores vary about the mean of their
/// group; the groups of one are pooled.
double p_of_positive_sum(const std::vector<std::vector<double>>& groups);

/// Holm's adjustment: the chance that any true null comes out below a level is at most that level.
std::vector<double> holm(const std::vector<double>& p_values);

/// The largest p-value that Benjamini and Hochberg's rule accepts at 5% false discoveries; negative if it
/// accepts none.
double discovery_threshold(std::vector<double> p_values);

}  // namespace vmp::neurons_eye::detail
