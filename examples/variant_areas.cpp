// Gains pooled by brain area: each area has its own distribution of gains for each feature.
#include "population.hpp"

int main() {
  Population population;
  std::vector<int> area_of_unit;
  std::vector<double> gains;
  for (int u = 0; u < Population::units; ++u) {
    area_of_unit.push_back(u % 2);
    gains.push_back(population.dice.gamma(20, 20) * (u % 2 == 0 ? 2.5 : 0.5));
  }

  vmp::Graph g;
  auto trial = g.plate("trial", 2), time = g.plate("time", Population::bins), feature = g.plate("feature", 3);
  auto area = g.plate("area", 2);
  auto unit = g.rows("unit", {{area, area_of_unit}});
  auto c = gamma(g, "c", {area, feature}, {.shape = 2, .rate = 0.01});
  auto d = gamma(g, "d", {area, feature}, {.shape = 2, .rate = 2});
  auto gain = gamma(g, "gain", {unit, feature}, {.shape = c, .rate = c * d});

  auto baseline = gamma(g, "baseline", {unit}, {.shape = 2, .rate = 2});
  auto z = features(g, feature, time);
  poisson(g, "count", {trial, unit, time}, baseline * product(feature, pow(gain, z)))
      .observe(population.counts(gains, {1, 1}));
  auto fit = vmp::infer(g, {.tolerance = 1e-6});

  const vmp::Index k = only_feature(fit, z);
  const double first = 1 / fit[d].mean()(0, k), second = 1 / fit[d].mean()(1, k);
  fmt::print("mean gain in the first area {:.2f}, and in the second {:.2f}\n", first, second);
  claim(std::abs(first - 2.5) < 0.4 && std::abs(second - 0.5) < 0.1,
        "the feature excites one area and suppresses the other");
  score_new_trials(g, population.counts(gains, {1, 1}), {fit[baseline], fit[gain], fit[z]});
}
