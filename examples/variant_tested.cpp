// A variant's features are tested on held-out trials, and reported, by one call. Here the units share a gain
// in each trial, and also fluctuations that the model leaves out, whose average looks like a response.
#include <vmp/neurons_eye/find_features.hpp>

#include "population.hpp"

int main() {
  constexpr int trials = 24, units = 20, bins = 100;
  Dice dice;
  const std::vector<double> truth = dice.switches(bins, 0.08);
  auto counts = vmp::Array::filled({trials, units, bins});
  for (int r = 0; r < trials; ++r) {
    const std::vector<double> up = dice.switches(bins, 0.1);
    for (int u = 0; u < units; ++u)
      for (int t = 0; t < bins; ++t)
        counts(r, u, t) = dice.poisson((0.3 + up[t]) * std::pow(u % 2 == 0 ? 2 : 0.5, truth[t]));
  }

  vmp::Graph g;
  auto trial = g.plate("trial", trials), unit = g.plate("unit", units);
  auto time = g.plate("time", bins), feature = g.plate("feature", 3);
  auto baseline = gamma(g, "baseline", {unit}, {.shape = 2, .rate = 2});
  auto gain = gamma(g, "gain", {unit, feature}, {.shape = 2, .rate = 2});
  auto z = features(g, feature, time);
  auto arousal = gamma(g, "arousal", {trial}, {.shape = 10, .rate = 10});
  poisson(g, "count", {trial, unit, time}, baseline * product(feature, pow(gain, z)) * arousal)
      .observe(counts);
  auto found = vmp::neurons_eye::find_features(g, z, trial, {.report = "report.html", .bin_width = 0.02});
  fmt::print("{}", found.description);

  const vmp::Array on = found.fit[z].mean();
  claim(found.features.at(0).confirmed == true &&
            agreement(slice(on, found.features[0].index * bins * 2 + 1, bins, 2), truth) > 0.95,
        "the true feature is confirmed");
  claim(found.features.size() > 1 && found.features[1].confirmed == false, "one that follows noise is not");
}
