// A Poisson state-space model: one smooth hidden signal drives the log rates of many units, each with a
// loading of its own.
#include "common.hpp"

int main() {
  constexpr int steps = 200, units = 15;
  Dice dice;
  auto truth = vmp::Array::filled({steps}), counts = vmp::Array::filled({steps, units});
  for (int t = 0; t < steps; ++t) {
    truth(t) = std::sin(0.15 * t);
    for (int u = 0; u < units; ++u) counts(t, u) = dice.poisson(2 * std::exp(std::cos(u) * truth(t)));
  }

  vmp::Graph g;
  auto time = g.plate("time", steps), unit = g.plate("unit", units), latent = g.plate("latent", 1);
  auto A = multivariate_normal(g, "A", {latent}, latent, {.mean = 0, .precision = 1});
  auto x = gaussian_chain(g, "x", {}, time, latent,
                          {.start_mean = 0, .start_precision = 1, .dynamics = A, .precision = 50});
  auto loading = multivariate_normal(g, "loading", {unit}, latent, {.mean = 0, .precision = 1});
  auto base = gamma(g, "base", {unit}, {.shape = 1, .rate = 1});
  poisson(g, "count", {time, unit}, base * exp(dot(loading, x))).observe(counts);
  auto fit = vmp::infer(g, {.tolerance = 1e-6});

  // Only the product of a loading and the signal has a sign and a scale. Unit 0's true loading is 1.
  vmp::Array signal = fit[x].mean();
  for (double& value : signal) value *= fit[loading].mean()(0, 0);
  plot("truth", truth);
  plot("unit 0", slice(counts, 0, steps, units));
  plot("inferred", signal);
  fmt::print("error {:.2f}, in a signal from -1 to 1\n", distance(signal, truth));
  claim(distance(signal, truth) < 0.25, "it recovers the hidden signal from the counts");
}
