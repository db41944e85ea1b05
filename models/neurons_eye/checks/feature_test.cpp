// A score test with whole trials as the units of evidence, so that whatever the units share in a trial counts
// as noise. For a feature whose expected factor in a cell is f, a trial's score is the sum over its cells of
// x (count - R), where R is the rate without the feature and x is log f. Where effects add, x is the
// difference that the feature makes. Either is divided by the unit's dispersion.
#include <cmath>

#include "neurons_eye/checks/checks.hpp"
#include "neurons_eye/checks/significance.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// Over some rows: the residuals, the slopes of R in the unit's level, and each of those times x.
struct ScoreSums {
  double residual = 0, slope = 0, x_residual = 0, x_slope = 0;

  void add(const ScoreSums& more) {
    residual += more.residual;
    slope += more.slope;
    x_residual += more.x_residual;
    x_slope += more.x_slope;
  }
};

/// `scores` is by trial.
void add_scores(const FittedRows& rows, const Contrasts& contrast, std::vector<double>& scores) {
  const Trials& trials = rows.trials;
  std::vector<ScoreSums> of_unit(rows.noise.size());
  std::vector<std::pair<Index, ScoreSums>> of_presentation;
  for (Index each = 0; each < trials.presentations.size(); ++each) {
    if (!trials.held_out[trials.of_presentation[each]]) continue;
    const Index unit = rows.unit[trials.presentations.rows(each).front()];
    const UnitNoise& noise = rows.noise[unit];
    ScoreSums sums;
    for (const Index row : trials.presentations.rows(each)) {
      const auto [without, effect] = contrast(row);
      const double x = effect / noise.dispersion, residual = (*rows.count)[row] - without;
      sums.add({residual, noise.slope(without), x * residual, x * noise.slope(without)});
    }
    of_unit[unit].add(sums);
    of_presentation.emplace_back(each, sums);
  }

  // R is brought to each unit's total and x is centred, so that a unit's mean rate is no evidence.
  for (const auto& [each, sums] : of_presentation) {
    const ScoreSums& unit = of_unit[rows.unit[trials.presentations.rows(each).front()]];
    if (!(unit.slope > 0)) continue;
    const double level = unit.residual / unit.slope, centre = unit.x_slope / unit.slope;
    scores[trials.of_presentation[each]] +=
        sums.x_residual - level * sums.x_slope - centre * (sums.residual - level * sums.slope);
  }
}

double p_of_scores(const TrialList& trials, const std::vector<double>& scores) {
  std::vector<std::vector<double>> by_stimulus(trials.stimulus.back() + 1);
  for (Index trial = 0; trial < trials.size(); ++trial)
    if (trials.held_out[trial]) by_stimulus[trials.stimulus[trial]].push_back(scores[trial]);
  return p_of_positive_sum(by_stimulus);
}

}  // namespace

std::vector<double> test_features(const FittedPieces& pieces,
                                  const std::function<Contrasts(const FittedRows&, Index)>& contrasts) {
  std::vector scores(pieces.features.used.size(), std::vector<double>(pieces.trials.size()));
  pieces.each([&](const FittedRows& rows) {
    for (Index k = 0; k < std::ssize(scores); ++k) add_scores(rows, contrasts(rows, k), scores[k]);
  });
  std::vector<double> p_values;
  for (std::vector<double>& by_trial : scores) {
    pieces.shards.add_up(by_trial);
    p_values.push_back(p_of_scores(pieces.trials, by_trial));
  }
  return holm(p_values);
}

std::vector<double> test_features(const FittedPieces& pieces) {
  return test_features(pieces, [](const FittedRows& rows, Index k) {
    return [&rows, k](Index row) {
      const double p = rows.features.on[k][rows.time[row]];
      const double factor = 1 - p + p * rows.gain(rows.unit[row], rows.features.used[k]);
      return Contrast{rows.rate[row] / factor, std::log(factor)};
    };
  });
}

}  // namespace vmp::neurons_eye::detail
