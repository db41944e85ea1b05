// A score test with whole trials as the units of evidence, so that whatever the units share in a trial counts
// as noise. For a feature whose expected factor in a cell is f, a trial's score is the sum over its cells of
// x (count - R), where R is the rate without the feature and x is log f.
#include <cmath>

#include "neurons_eye/checks/checks.hpp"
#include "neurons_eye/checks/significance.hpp"
#include "vmp/nodes/formula_posterior.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// Over some rows: the counts, R, and each of those times x.
struct ScoreSums {
  double spikes = 0, expected = 0, x_spikes = 0, x_expected = 0;

  void add(const ScoreSums& more) {
    spikes += more.spikes;
    expected += more.expected;
    x_spikes += more.x_spikes;
    x_expected += more.x_expected;
  }
};

double p_of_feature(const FittedRows& rows, Index k) {
  const Trials& trials = rows.trials;
  const std::vector<double>& on = rows.features.on[k];
  std::vector<ScoreSums> of_unit(rows.gain.shape()[0]);
  std::vector<std::pair<Index, ScoreSums>> of_presentation;
  for (Index each = 0; each < trials.presentations.size(); ++each) {
    if (!trials.held_out[trials.of_presentation[each]]) continue;
    const Index unit = rows.unit[trials.presentations.rows(each).front()];
    const double gain = rows.gain(unit, rows.features.used[k]);
    ScoreSums sums;
    for (const Index row : trials.presentations.rows(each)) {
      const double p = on[rows.time[row]], factor = 1 - p + p * gain, x = std::log(factor);
      const double count = (*rows.count)[row], without = rows.rate[row] / factor;
      sums.add({count, without, x * count, x * without});
    }
    of_unit[unit].add(sums);
    of_presentation.emplace_back(each, sums);
  }

  // R is rescaled to each unit's total and x is centred, so that a unit's mean rate is no evidence.
  std::vector<double> scores(trials.size());
  for (const auto& [each, sums] : of_presentation) {
    const ScoreSums& unit = of_unit[rows.unit[trials.presentations.rows(each).front()]];
    if (!(unit.expected > 0)) continue;
    const double scale = unit.spikes / unit.expected, centre = unit.x_expected / unit.expected;
    scores[trials.of_presentation[each]] +=
        sums.x_spikes - scale * sums.x_expected - centre * (sums.spikes - scale * sums.expected);
  }
  std::vector<std::vector<double>> by_stimulus(trials.stimulus.back() + 1);
  for (Index trial = 0; trial < trials.size(); ++trial)
    if (trials.held_out[trial]) by_stimulus[trials.stimulus[trial]].push_back(scores[trial]);
  return p_of_positive_sum(by_stimulus);
}

Array expected_counts(const Problem& problem, const Graph& graph, const Fit& fit) {
  const Expr rate = stimulus_rate(graph, problem.design) * problem.design.exposure.value_or(1);
  return FormulaPosterior(fit, rate, {.plates = Plates{problem.design.row}}).mean();
}

}  // namespace

FittedRows::FittedRows(const Problem& problem, const Graph& graph, const Fit& fit)
    : trials(problem.trials),
      unit(problem.design.row.links()[0].index),
      time(problem.design.row.links()[1].index),
      count(problem.graph["count"].values()),
      rate(expected_counts(problem, graph, fit)),
      features(graph, fit),
      gain(fit["gain"].mean()) {}

std::vector<double> test_features(const FittedRows& rows) {
  std::vector<double> p_values(rows.features.used.size());
  for (Index k = 0; k < std::ssize(p_values); ++k) p_values[k] = p_of_feature(rows, k);
  return holm(p_values);
}

}  // namespace vmp::neurons_eye::detail
