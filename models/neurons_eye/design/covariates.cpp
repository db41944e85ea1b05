#include "neurons_eye/design/covariates.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

namespace vmp::neurons_eye::detail {
namespace {

/// Calls `visit(time, covariate, value)`.
template <class Visit>
void each_value(const EachPiece& each_piece, Index covariates, const Visit& visit) {
  if (covariates == 0) return;
  each_piece([&](const Recording& piece) {
    for (Index row = 0; row < piece.size(); ++row)
      for (Index c = 0; c < covariates; ++c)
        visit(piece.time[row], c, piece.covariates[row * covariates + c]);
  });
}

struct Range {
  double low = HUGE_VAL, high = -HUGE_VAL, mean = 0;
  double variance = 0;  ///< In units of the range, so that no square overflows.
  bool has_inner_values = false;

  std::pair<double, double> centre_and_scale() const {
    if (low == high) return {low, 1};
    if (!has_inner_values) return high == 0 ? std::pair(high, low) : std::pair(low, high - low);
    return {mean, (high - low) * std::sqrt(variance)};
  }
};

/// Fills the gaps in `values` from the other processes. False if two of them differ on a value.
bool agree_on(Array& values, const Shards& shards) {
  // The mean of equal halves of a number's bits is exact, where that of equal numbers need not be.
  std::vector<double> sums;
  for (const double value : values) {
    const auto bits = std::isnan(value) ? 0 : std::bit_cast<std::uint64_t>(value + 0.0);
    sums.insert(sums.end(), {std::isnan(value) ? 0.0 : 1.0, static_cast<double>(bits >> 32),
                             static_cast<double>(bits & UINT32_MAX)});
  }
  shards.add_up(sums);
  bool differs = false;
  for (Index i = 0; i < values.size(); ++i) {
    if (sums[3 * i] == 0) continue;
    const auto half = [&](int which) {
      return static_cast<std::uint64_t>(sums[3 * i + which] / sums[3 * i]);
    };
    const auto common = std::bit_cast<double>(half(1) << 32 | half(2));
    differs = differs || (!std::isnan(values[i]) && values[i] != common);
    values[i] = common;
  }
  return !shards.any(differs);
}

}  // namespace

CovariateScales::CovariateScales(const EachPiece& each_piece, const Axes& axes, Index rows,
                                 const Shards& shards) {
  const Index size = std::ssize(axes.covariates);
  centre = scale = Array::filled({size});
  mean = Array::filled({axes.times(), size});
  std::vector<Range> ranges(size);
  std::vector<double> seen(mean.size());
  each_value(each_piece, size, [&](Index time, Index c, double value) {
    ranges[c].low = std::min(ranges[c].low, value);
    ranges[c].high = std::max(ranges[c].high, value);
    ranges[c].mean += value / static_cast<double>(rows);
    mean[time * size + c] += (value - mean[time * size + c]) / ++seen[time * size + c];
  });
  for (Range& range : ranges)
    range = {-shards.max(-range.low), shards.max(range.high), shards.sum(range.mean)};
  each_value(each_piece, size, [&](Index, Index c, double value) {
    Range& range = ranges[c];
    range.has_inner_values = range.has_inner_values || (value != range.low && value != range.high);
    range.variance +=
        std::pow((value - range.mean) / (range.high - range.low), 2) / static_cast<double>(rows);
  });
  for (Index c = 0; c < size; ++c) {
    ranges[c].variance = shards.sum(ranges[c].variance);
    ranges[c].has_inner_values = shards.any(ranges[c].has_inner_values);
    std::tie(centre[c], scale[c]) = ranges[c].centre_and_scale();
  }

  std::vector<double> all_seen = seen;
  shards.add_up(all_seen);
  for (Index i = 0; i < mean.size(); ++i) mean[i] *= seen[i] / std::max(all_seen[i], 1.0);
  shards.add_up({mean.data(), seen.size()});
  for (Index i = 0; i < mean.size(); ++i) mean[i] = all_seen[i] > 0 ? mean[i] : centre[i % size];
}

void CovariateScales::apply(std::span<double> values) const {
  for (Index first = 0; first < std::ssize(values); first += centre.size())
    for (Index c = 0; c < centre.size(); ++c) values[first + c] = (values[first + c] - centre[c]) / scale[c];
}

std::optional<Array> covariates_by_time(const EachPiece& each_piece, const Axes& axes, const Shards& shards) {
  const Index size = std::ssize(axes.covariates);
  Array values = Array::filled({axes.times(), size}, missing);
  bool differs = false;
  each_value(each_piece, size, [&](Index time, Index c, double value) {
    double& seen = values[time * size + c];
    differs = differs || (!std::isnan(seen) && seen != value);
    seen = value;
  });
  if (shards.any(differs) || (shards && !agree_on(values, shards))) return {};
  return values;
}

}  // namespace vmp::neurons_eye::detail
