#include "neurons_eye/report/traces.hpp"

#include <algorithm>

#include "neurons_eye/analysis/rates.hpp"
#include "vmp/detail/parallel.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// Intervals cost far more than means, so a wide column takes its relative width from a few of its bins.
constexpr Index most_intervals_per_column = 2;

/// The weight of an unobserved cell: it counts only where nothing was observed.
constexpr double token_weight = 1e-9;

Index divide_up(Index a, Index b) { return (a + b - 1) / b; }

/// Every unit at one time.
struct Cells {
  std::vector<double> spikes, repeats, weights, means;

  Cells(const Result& result, Index time)
      : spikes(result.axes.units.size()), repeats(spikes), weights(spikes), means(spikes) {
    const PooledCounts& counts = result.counts;
    Index i = std::lower_bound(counts.time.begin(), counts.time.end(), time) - counts.time.begin();
    for (; i < std::ssize(counts.time) && counts.time[i] == time; ++i) {
      spikes[counts.unit[i]] = counts.spikes[i];
      repeats[counts.unit[i]] = counts.repeats[i];
    }
    for (Index unit = 0; unit < std::ssize(means); ++unit) {
      weights[unit] = repeats[unit] + token_weight;
      means[unit] = mean_rate(result, time, unit);
    }
  }
};

class RateSum {
 public:
  void add(const Cells& cells, Index unit) {
    sums_.spikes += cells.spikes[unit];
    sums_.observations += cells.repeats[unit];
    sums_.mean += cells.weights[unit] * cells.means[unit];
    weight_ += cells.weights[unit];
  }

  void add_interval(const Cells& cells, Index unit, const Interval& interval) {
    sums_.lower += cells.weights[unit] * interval.lower;
    sums_.upper += cells.weights[unit] * interval.upper;
    mean_of_intervals_ += cells.weights[unit] * cells.means[unit];
  }

  RatePoint point() const {
    const double mean = sums_.mean / weight_, scale = mean / mean_of_intervals_;
    return {sums_.spikes, sums_.observations, mean, scale * sums_.lower, scale * sums_.upper};
  }

 private:
  RatePoint sums_;
  double weight_ = 0;
  double mean_of_intervals_ = 0;
};

/// Adds each unit to trace `unit % traces`. `intervals(time, cells)` gives an interval per trace.
template <class Intervals>
std::vector<RatePoint> rate_traces(const Result& result, const Edges& edges, Index traces,
                                   const Intervals& intervals) {
  const Index columns = std::ssize(edges) - 1, units = std::ssize(result.axes.units);
  std::vector<RatePoint> points(columns * traces);
  vmp::detail::for_blocks(columns, 8, [&](Index first, Index last) {
    for (Index column = first; column < last; ++column) {
      const Index begin = edges[column], end = edges[column + 1];
      const Index spacing = divide_up(end - begin, most_intervals_per_column);
      std::vector<RateSum> sums(traces);
      for (Index time = begin; time < end; ++time) {
        const Cells cells(result, time);
        const auto bounds = (time - begin) % spacing == 0 ? intervals(time, cells) : std::vector<Interval>();
        for (Index unit = 0; unit < units; ++unit) {
          const Index trace = unit % traces;
          sums[trace].add(cells, unit);
          if (!bounds.empty()) sums[trace].add_interval(cells, unit, bounds[trace]);
        }
      }
      for (Index trace = 0; trace < traces; ++trace) points[column * traces + trace] = sums[trace].point();
    }
  });
  return points;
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

std::vector<RatePoint> unit_traces(const Result& result, const Edges& edges) {
  const RateIntervals intervals(result);
  return rate_traces(result, edges, std::ssize(result.axes.units),
                     [&](Index time, const Cells&) { return intervals.of_units(time); });
}

std::vector<RatePoint> population_trace(const Result& result, const Edges& edges) {
  const RateIntervals intervals(result);
  return rate_traces(result, edges, 1, [&](Index time, const Cells& cells) {
    return std::vector{intervals.of_average(time, cells.weights)};
  });
}

}  // namespace vmp::neurons_eye::detail
