// Which units respond at all? Each gain comes either from a spike at 1 or from a wide slab, so its prior is a
// mixture, and the selector's posterior answers the question.
#include "population.hpp"

int main() {
  Population population;
  std::vector<double> gains(Population::units, 1), truth(Population::units);
  for (int u = 0; u < Population::units; u += 4) {
    gains[u] = u % 8 == 0 ? 3 : 0.3;
    truth[u] = 1;
  }

  vmp::Graph g;
  auto trial = g.plate("trial", 3), unit = g.plate("unit", Population::units);
  auto time = g.plate("time", Population::bins), feature = g.plate("feature", 2);
  auto share = beta(g, "share", {feature}, {.a = 1, .b = 1});
  auto responds = bernoulli(g, "responds", {unit, feature}, {.probability = share});
  auto shape = vmp::Expr{300, 1}[responds];
  auto gain = gamma(g, "gain", {unit, feature}, {.shape = shape, .rate = shape});

  auto baseline = gamma(g, "baseline", {unit}, {.shape = 2, .rate = 2});
  auto z = features(g, feature, time);
  poisson(g, "count", {trial, unit, time}, baseline * product(feature, pow(gain, z)))
      .observe(population.counts(gains, {1, 1, 1}));
  auto fit = vmp::infer(g, {.tolerance = 1e-6});

  const std::vector<double> found = slice(fit[responds].mean(), only_feature(fit, z), Population::units, 2);
  plot("responds", truth);
  plot("P(responds)", found);
  claim(distance(found, truth) < 0.2, "the responsive units are picked out");
  score_new_trials(g, population.counts(gains, {1, 1, 1}), {fit[baseline], fit[gain], fit[z]});
}
