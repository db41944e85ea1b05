// How fast does a neuron fire? One unknown rate, with a Gamma prior, and Poisson counts.
#include "common.hpp"

int main() {
  vmp::Graph g;
  auto trial = g.plate("trial", 5);
  auto rate = gamma(g, "rate", {}, {.shape = 2, .rate = 0.5});
  auto count = poisson(g, "count", {trial}, rate).observe({7, 4, vmp::missing, 9, 6});

  auto fit = vmp::infer(g);
  fmt::print("rate: {:.2f}, from {:.2f} to {:.2f}\n", fit[rate].mean()(), fit[rate].quantile(0.025)(),
             fit[rate].quantile(0.975)());

  // The missing trial played no part, and can be predicted.
  const vmp::Prediction prediction = predict(fit, count);
  fmt::print("the missing count: {} to {}\n", prediction.lower(2), prediction.upper(2));

  // With one unknown, the posterior is exact: the shape gains the spikes, and the rate gains the trials.
  claim(std::abs(fit[rate].mean()() - (2 + 26) / (0.5 + 4)) < 1e-12, "the posterior is Gamma(28, 4.5)");
}
