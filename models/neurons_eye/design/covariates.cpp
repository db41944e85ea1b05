#include <algorithm>
#include <cmath>

#include "neurons_eye/design/design.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// The centre and scale of every `stride`-th value.
std::pair<double, double> centre_and_scale(const double* values, Index rows, Index stride) {
  double low = values[0], high = low, mean = 0;
  for (Index row = 0; row < rows; ++row) {
    low = std::min(low, values[row * stride]);
    high = std::max(high, values[row * stride]);
    mean += values[row * stride] / static_cast<double>(rows);
  }
  if (low == high) return {low, 1};
  bool two_valued = true;
  double variance = 0;  // In units of the range, so that no square overflows.
  for (Index row = 0; row < rows; ++row) {
    two_valued = two_valued && (values[row * stride] == low || values[row * stride] == high);
    variance += std::pow((values[row * stride] - mean) / (high - low), 2) / static_cast<double>(rows);
  }
  if (two_valued) return high == 0 ? std::pair(high, low) : std::pair(low, high - low);
  return {mean, (high - low) * std::sqrt(variance)};
}

}  // namespace

CovariateScales standardise_covariates(Recording& recording) {
  const Index size = std::ssize(recording.axes.covariates), times = recording.axes.times();
  CovariateScales scales{Array::filled({size}), Array::filled({size}), Array::filled({times, size})};
  for (Index c = 0; c < size; ++c) {
    const auto [centre, scale] = centre_and_scale(&recording.covariates[c], recording.size(), size);
    scales.centre[c] = centre;
    scales.scale[c] = scale;
    std::vector<double> seen(times);
    for (Index time = 0; time < times; ++time) scales.mean[time * size + c] = centre;
    for (Index row = 0; row < recording.size(); ++row) {
      double &value = recording.covariates[row * size + c],
             &mean = scales.mean[recording.time[row] * size + c];
      mean = ++seen[recording.time[row]] == 1 ? value : mean + (value - mean) / seen[recording.time[row]];
      value = (value - centre) / scale;
    }
  }
  return scales;
}

}  // namespace vmp::neurons_eye::detail
