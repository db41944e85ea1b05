// A linear state-space model learns that a noisy signal rotates, and so bridges a gap in it.
#include "common.hpp"

int main() {
  constexpr int steps = 200, sensors = 3;
  Dice dice;
  auto truth = vmp::Array::filled({steps, sensors}), readings = truth;
  for (int t = 0; t < steps; ++t) {
    for (int s = 0; s < sensors; ++s) {
      truth(t, s) = 3 * std::sin(0.3 * t + s);
      readings(t, s) = t >= 30 && t < 50 ? vmp::missing : dice.normal(truth(t, s));
    }
  }

  vmp::Graph g;
  auto time = g.plate("time", steps), sensor = g.plate("sensor", sensors), latent = g.plate("latent", 2);
  auto A = multivariate_normal(g, "A", {latent}, latent, {.mean = 0, .precision = 1});
  auto x = gaussian_chain(g, "x", {}, time, latent,
                          {.start_mean = 0, .start_precision = 0.01, .dynamics = A, .precision = 1});
  auto C = multivariate_normal(g, "C", {sensor}, latent, {.mean = 0, .precision = 1});
  auto noise = gamma(g, "noise", {}, {.shape = 1, .rate = 1});
  auto y = normal(g, "y", {time, sensor}, {.mean = dot(C, x), .precision = noise}).observe(readings);
  auto fit = vmp::infer(g, {.tolerance = 1e-4});

  const vmp::Array smoothed = predict(fit, y, 100).mean, a = fit[A].mean();
  plot("truth", slice(truth, 0, steps, sensors));
  plot("smoothed", slice(smoothed, 0, steps, sensors));
  const double angle = std::acos((a(0, 0) + a(1, 1)) / 2 / std::sqrt(a(0, 0) * a(1, 1) - a(0, 1) * a(1, 0)));
  fmt::print("rotation per step {:.3f}; error {:.2f}, where the noise is 1\n", angle,
             distance(smoothed, truth));
  claim(std::abs(angle - 0.3) < 0.02 && distance(smoothed, truth) < 0.6,
        "it finds the rotation, and removes much of the noise");
}
