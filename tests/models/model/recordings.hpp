#pragma once

#include <vmp/neurons_eye/analysis.hpp>

#include "support/numbers.hpp"

namespace vmp::test {

/// Three units that saw two stimuli different numbers of times, with gaps and a time that none saw.
/// Its two covariates differ between repeats, and have mean 0 and variance 1.
inline neurons_eye::Recording ragged_recording() {
  neurons_eye::Recording recording{.axes = {{"a", "b", "c"}, {"long", "short"}, {5, 2}, {"x", "y"}},
                                   .trials = {"1", "2", "3"},
                                   .unit = {},
                                   .time = {},
                                   .trial = {},
                                   .count = {},
                                   .covariates = {}};
  Numbers numbers(7);
  for (int unit = 0; unit < 3; ++unit) {
    for (int trial = 0; trial <= unit; ++trial) {
      for (int time = 0; time < (trial == 1 ? 5 : 7); ++time) {
        if (time == 3 || numbers.whole({}, 8)() == 0) continue;
        recording.unit.push_back(unit);
        recording.trial.push_back(trial);
        recording.time.push_back(time);
        recording.count.push_back(static_cast<int>(numbers.whole({}, time % 4 < 2 ? 3 : 12)()));
        recording.covariates.insert(recording.covariates.end(),
                                    {numbers.normal({})(), trial == 2 ? 0.3 : std::sin(time)});
      }
    }
  }
  const auto size = static_cast<double>(recording.size());
  for (const std::size_t column : {0, 1}) {
    double mean = 0, square = 0;
    std::vector<double>& x = recording.covariates;
    for (std::size_t i = column; i < x.size(); i += 2) mean += x[i] / size, square += x[i] * x[i] / size;
    for (std::size_t i = column; i < x.size(); i += 2) x[i] = (x[i] - mean) / std::sqrt(square - mean * mean);
  }
  return recording;
}

/// For each true feature, its highest NMI with a fitted one.
inline std::vector<double> best_nmi(const Array& fitted, const Array& truth) {
  const auto column = [](const Array& table, Index index) {
    std::vector<double> values;
    for (Index row = 0; row < table.shape()[0]; ++row) values.push_back(table(row, index));
    return values;
  };
  std::vector<double> best(truth.shape()[1]);
  for (Index real = 0; real < truth.shape()[1]; ++real)
    for (Index found = 0; found < fitted.shape()[1]; ++found)
      best[real] = std::max(best[real], neurons_eye::nmi(column(fitted, found), column(truth, real)));
  return best;
}

}  // namespace vmp::test
