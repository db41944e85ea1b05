#include "neurons_eye/report/traces.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "vmp/plugin/numerics.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// Intervals cost far more than means, so a wide column takes its relative width from a few of its bins.
constexpr Index most_intervals_per_column = 2;

/// The weight of an unobserved cell: it counts only where nothing was observed.
constexpr double token_weight = 1e-9;

Index divide_up(Index a, Index b) { return (a + b - 1) / b; }

/// The positions in `counts` from one time up to another.
std::pair<Index, Index> cells_between(const PooledCounts& counts, Index begin, Index end) {
  const auto position = [&](Index time) {
    return std::ranges::lower_bound(counts.time, time) - counts.time.begin();
  };
  return {position(begin), position(end)};
}

/// Some of the rates at one time, each with its weight.
struct WeightedRates {
  std::vector<Index> elements;
  std::vector<double> weights;
};

Index rate_of_cell(const Result& result, Index cell) {
  return result.counts.time[cell] * std::ssize(result.axes.units) + result.counts.unit[cell];
}

WeightedRates observed_between(const Result& result, Index begin, Index end) {
  WeightedRates observed;
  for (auto [cell, last] = cells_between(result.counts, begin, end); cell < last; ++cell) {
    observed.elements.push_back(rate_of_cell(result, cell));
    observed.weights.push_back(result.counts.repeats[cell]);
  }
  return observed;
}

WeightedRates all_units(const Result& result, Index time) {
  const Index units = std::ssize(result.axes.units);
  WeightedRates all{std::vector<Index>(units), std::vector<double>(units, token_weight)};
  std::iota(all.elements.begin(), all.elements.end(), time * units);
  for (auto [cell, end] = cells_between(result.counts, time, time + 1); cell < end; ++cell)
    all.weights[result.counts.unit[cell]] += result.counts.repeats[cell];
  return all;
}

/// A few evenly spaced ones of [begin, end).
std::vector<Index> few_of(Index begin, Index end) {
  std::vector<Index> chosen;
  for (Index i = begin; i < end; i += divide_up(end - begin, most_intervals_per_column)) chosen.push_back(i);
  return chosen;
}

class RateSum {
 public:
  void add_observed(const PooledCounts& counts, Index cell, double mean) {
    sums_.spikes += counts.spikes[cell];
    sums_.observations += counts.repeats[cell];
    sums_.mean += counts.repeats[cell] * mean;
  }

  void add_interval(double weight, double mean, double lower, double upper) {
    sums_.lower += weight * lower;
    sums_.upper += weight * upper;
    mean_of_intervals_ += weight * mean;
    weight_of_intervals_ += weight;
  }

  RatePoint point() const {
    const double mean =
        sums_.observations > 0 ? sums_.mean / sums_.observations : mean_of_intervals_ / weight_of_intervals_;
    const double scale = mean / mean_of_intervals_;
    return {sums_.spikes, sums_.observations, mean, scale * sums_.lower, scale * sums_.upper};
  }

 private:
  RatePoint sums_;
  double mean_of_intervals_ = 0;
  double weight_of_intervals_ = 0;
};

void each_column(const Edges& edges, const std::function<void(Index)>& body) {
  plugin::for_blocks(std::ssize(edges) - 1, 8, [&](Index first, Index last) {
    for (Index column = first; column < last; ++column) body(column);
  });
}

}  // namespace

Edges column_edges(const Axes& axes, Index most) {
  const Shape lengths = std::ssize(axes.stimuli) > most ? Shape{axes.times()} : axes.stimulus_lengths;
  for (Index width = std::max<Index>(divide_up(axes.times(), most), 1);; width += width / 8 + 1) {
    Edges edges{0};
    for (const Index length : lengths) {
      const Index start = edges.back(), columns = divide_up(length, width);
      for (Index i = 1; i <= columns; ++i) edges.push_back(start + length * i / columns);
    }
    if (std::ssize(edges) - 1 <= most) return edges;
  }
}

std::vector<double> feature_traces(const Result& result, const Edges& edges) {
  const Index columns = std::ssize(edges) - 1, features = result.features_used();
  std::vector<double> traces(columns * features);
  for (Index column = 0; column < columns; ++column)
    for (Index time = edges[column]; time < edges[column + 1]; ++time)
      for (Index k = 0; k < features; ++k)
        traces[column * features + k] += result.features(time, k) / (edges[column + 1] - edges[column]);
  return traces;
}

std::vector<RatePoint> unit_traces(const Result& result, const FormulaPosterior& rates, const Edges& edges) {
  const PooledCounts& counts = result.counts;
  const Index units = std::ssize(result.axes.units);
  std::vector<RatePoint> points((edges.size() - 1) * units);
  each_column(edges, [&](Index column) {
    std::vector<RateSum> sums(units);
    Index cell = cells_between(counts, edges[column], edges[column + 1]).first;
    for (const double mean :
         rates.at(observed_between(result, edges[column], edges[column + 1]).elements).mean()) {
      sums[counts.unit[cell]].add_observed(counts, cell, mean);
      ++cell;
    }
    for (const Index time : few_of(edges[column], edges[column + 1])) {
      const auto [elements, weights] = all_units(result, time);
      const FormulaPosterior now = rates.at(elements);
      const Array mean = now.mean();
      const std::vector<Array> ends = now.quantiles(central_interval);
      for (Index unit = 0; unit < units; ++unit)
        sums[unit].add_interval(weights[unit], mean[unit], ends[0][unit], ends[1][unit]);
    }
    std::ranges::transform(sums, points.begin() + column * units, &RateSum::point);
  });
  return points;
}

std::vector<RatePoint> population_trace(const Result& result, const FormulaPosterior& rates,
                                        const Edges& edges) {
  const PooledCounts& counts = result.counts;
  std::vector<RatePoint> points(edges.size() - 1);
  each_column(edges, [&](Index column) {
    RateSum sum;
    const auto add_interval = [&](const WeightedRates& some) {
      const FormulaPosterior average = rates.average(some.elements, some.weights);
      const std::vector<Array> ends = average.quantiles(central_interval);
      sum.add_interval(std::accumulate(some.weights.begin(), some.weights.end(), 0.0), average.mean()[0],
                       ends[0][0], ends[1][0]);
    };
    const auto [first, end] = cells_between(counts, edges[column], edges[column + 1]);
    const Array means = rates.at(observed_between(result, edges[column], edges[column + 1]).elements).mean();
    for (Index cell = first; cell < end; ++cell) sum.add_observed(counts, cell, means[cell - first]);
    Index last_time = -1;
    for (const Index cell : few_of(first, end)) {
      const Index time = counts.time[cell];
      if (std::exchange(last_time, time) != time) add_interval(observed_between(result, time, time + 1));
    }
    if (first == end) add_interval(all_units(result, edges[column]));
    points[column] = sum.point();
  });
  return points;
}

std::vector<RatePoint> group_traces(const Result& result, const std::vector<float>& expected,
                                    const std::vector<Index>& group_of_unit, const Edges& edges) {
  const PooledCounts& counts = result.counts;
  const Index groups = group_of_unit.back() + 1;
  std::vector<RatePoint> points((edges.size() - 1) * groups);
  for (Index column = 0; column + 1 < std::ssize(edges); ++column) {
    for (auto [cell, end] = cells_between(counts, edges[column], edges[column + 1]); cell < end; ++cell) {
      RatePoint& point = points[column * groups + group_of_unit[counts.unit[cell]]];
      point.spikes += counts.spikes[cell];
      point.observations += counts.repeats[cell];
      point.mean += expected[cell];
    }
  }
  for (RatePoint& point : points) point.lower = point.upper = point.mean /= std::max(point.observations, 1.0);
  return points;
}

}  // namespace vmp::neurons_eye::detail
