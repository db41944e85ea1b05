// A latency for each unit: it responds to the features 0, 1 or 2 bins late.
#include "population.hpp"

int main() {
  constexpr int units = Population::units, bins = Population::bins, trials = 4;
  Population population;
  auto counts = vmp::Array::filled({trials, units, bins});
  for (int u = 0; u < units; ++u) {
    const double gain = u % 2 == 0 ? 3 : 0.25;
    for (int r = 0; r < trials; ++r)
      for (int t = 0; t < bins; ++t)
        counts(r, u, t) =
            population.dice.poisson(2 * std::pow(gain, population.feature[std::max(t - u % 3, 0)]));
  }

  vmp::Graph g;
  auto trial = g.plate("trial", trials), unit = g.plate("unit", units), time = g.plate("time", bins);
  auto feature = g.plate("feature", 1), lag = g.plate("lag", 3);
  auto baseline = gamma(g, "baseline", {unit}, {.shape = 2, .rate = 1});
  auto gain = gamma(g, "gain", {unit, feature}, {.shape = 2, .rate = 2});
  auto z = features(g, feature, time);
  auto latency =
      categorical(g, "latency", {unit}, {.probabilities = {1. / 3, 1. / 3, 1. / 3}, .states = lag});
  auto rate = baseline * product(feature, pow(gain, shift(z, time, latency)));
  poisson(g, "count", {trial, unit, time}, rate).observe(counts);
  auto fit = vmp::infer(g, {.tolerance = 1e-6});

  const vmp::Array found = fit[latency].get("mode");
  std::vector<double> truth(units);
  for (int u = 0; u < units; ++u) truth[u] = u % 3;
  plot("true", truth);
  plot("found", found);
  claim(distance(found, truth) == 0, "every unit's latency is found");
  claim(agreement(fit[z].get("mode"), population.feature) > 0.99, "and so is the feature");
}
