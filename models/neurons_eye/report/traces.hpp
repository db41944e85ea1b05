// Time courses for the report, at a resolution that keeps it small. They cost as much as the observed cells
// and the columns, not the grid of times and units.
#pragma once

#include <vector>

#include "neurons_eye/analysis/rates.hpp"

namespace vmp::neurons_eye::detail {

/// Column i covers the times from edges[i] up to edges[i + 1].
using Edges = std::vector<Index>;

/// At most `most` columns of whole bins. They stay within a stimulus unless there are more stimuli than that.
Edges column_edges(const Axes& axes, Index most);

/// What was seen and predicted in one column. Rates are counts per bin, averaged over its observations.
struct RatePoint {
  double spikes = 0;
  double observations = 0;
  double mean = 0;
  double lower = 0;
  double upper = 0;
};

/// Columns x features: the mean P(on).
std::vector<double> feature_traces(const Result& result, const Edges& edges);

/// Columns x units. `rates` is from `rates_of`.
std::vector<RatePoint> unit_traces(const Result& result, const FormulaPosterior& rates, const Edges& edges);

/// One per column, over all units.
std::vector<RatePoint> population_trace(const Result& result, const FormulaPosterior& rates,
                                        const Edges& edges);

/// Columns x groups of units, without intervals. `expected` is as in `OwnGraph`.
std::vector<RatePoint> group_traces(const Result& result, const std::vector<float>& expected,
                                    const std::vector<Index>& group_of_unit, const Edges& edges);

}  // namespace vmp::neurons_eye::detail
