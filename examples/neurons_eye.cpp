// The paper's model, declared by hand and fitted to data with one hidden feature.
#include "population.hpp"

int main() {
  constexpr int units = Population::units;
  Population population;
  std::vector<double> gains(units);
  for (double& gain : gains) gain = population.dice.gamma(2, 2);
  const vmp::Array counts = population.counts(gains, {1, 1});

  vmp::Graph g;
  auto trial = g.plate("trial", 2), unit = g.plate("unit", units), time = g.plate("time", Population::bins);
  auto feature = g.plate("feature", 5), state = g.plate("state", 2);
  auto c0 = gamma(g, "c0", {}, {.shape = 1, .rate = 0.1});
  auto d0 = gamma(g, "d0", {}, {.shape = 1, .rate = 1});
  auto c = gamma(g, "c", {feature}, {.shape = 2, .rate = 1e-4});
  auto d = gamma(g, "d", {feature}, {.shape = units, .rate = units});
  auto pi = dirichlet(g, "pi", {feature}, state, {.concentration = 1});
  auto A = dirichlet(g, "A", {feature, state}, state, {.concentration = {{11, 1}, {1, 11}}});
  auto s = gamma(g, "s", {unit}, {.shape = 1, .rate = 0.01});

  auto baseline = gamma(g, "baseline", {unit}, {.shape = c0, .rate = c0 * d0});
  auto gain = gamma(g, "gain", {unit, feature}, {.shape = c, .rate = c * d});
  auto z = factorial_hmm(g, "z", feature, time, {.start = pi, .transition = A});
  auto theta = gamma(g, "theta", {trial, unit, time}, {.shape = s, .rate = s});
  auto rate = baseline * product(feature, pow(gain, z)) * theta;
  poisson(g, "count", {trial, unit, time}, rate).observe(counts);
  auto fit = vmp::infer(g, {.tolerance = 1e-6});

  fmt::print("{}", fit.schedule());
  const std::vector<double> found =
      slice(fit[z].get("mode"), only_feature(fit, z) * time.size(), time.size());
  plot("true", population.feature);
  plot("found", found);
  claim(agreement(found, population.feature) > 0.98, "it is the true feature");
}
