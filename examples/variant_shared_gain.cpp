// A gain that all units share in a trial, as arousal would cause: one more variable, and one more term.
#include "population.hpp"

int main() {
  Population population;
  std::vector<double> gains(Population::units);
  for (double& gain : gains) gain = population.dice.gamma(3, 3);
  const std::vector<double> truth{0.6, 1.5, 1, 0.8, 1.3, 0.8};

  vmp::Graph g;
  auto trial = g.plate("trial", 6), unit = g.plate("unit", Population::units);
  auto time = g.plate("time", Population::bins), feature = g.plate("feature", 3);
  auto baseline = gamma(g, "baseline", {unit}, {.shape = 2, .rate = 2});
  auto gain = gamma(g, "gain", {unit, feature}, {.shape = 2, .rate = 2});
  auto z = features(g, feature, time);
  auto arousal = gamma(g, "arousal", {trial}, {.shape = 10, .rate = 10});
  auto count = poisson(g, "count", {trial, unit, time}, baseline * product(feature, pow(gain, z)) * arousal);
  count.observe(population.counts(gains, truth));
  auto fit = vmp::infer(g, {.tolerance = 1e-6});

  only_feature(fit, z);
  plot("true arousal", truth);
  plot("fitted", fit[arousal].mean());
  claim(distance(fit[arousal].mean(), truth) < 0.05, "each trial's gain is recovered");
  // The new trials have arousals of their own, which are integrated out.
  score_new_trials(g, population.counts(gains, {1.4, 0.7, 0.9, 1.1, 0.5, 1.2}),
                   {fit[baseline], fit[gain], fit[z]});
}
