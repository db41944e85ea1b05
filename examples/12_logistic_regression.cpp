// Logistic regression. No prior is conjugate to it, and yet the weights get a full Normal posterior, and the
// ELBO is a true bound.
#include "common.hpp"

int main() {
  constexpr int size = 1000;
  const vmp::Array truth{-0.5, 2, 0, -1};  // The first is the intercept.
  Dice dice;
  auto inputs = vmp::Array::filled({size, 4}), outcomes = vmp::Array::filled({size});
  for (int i = 0; i < size; ++i) {
    double log_odds = 0;
    for (int j = 0; j < 4; ++j) log_odds += truth(j) * (inputs(i, j) = j == 0 ? 1 : dice.normal());
    outcomes(i) = dice.uniform() < 1 / (1 + std::exp(-log_odds)) ? 1 : 0;
  }

  vmp::Graph g;
  auto row = g.plate("row", size), input = g.plate("input", 4);
  auto w = multivariate_normal(g, "w", {}, input, {.mean = 0, .precision = 0.1});
  bernoulli(g, "y", {row}, {.probability = logistic(dot(vmp::data({row}, inputs), w))}).observe(outcomes);
  auto fit = vmp::infer(g);

  bool close = true;
  for (int j = 0; j < 4; ++j) {
    const double mean = fit[w].mean()(j), deviation = std::sqrt(fit[w].variance()(j));
    fmt::print("true {:4.1f}  fitted {:5.2f} +- {:.2f}\n", truth(j), mean, deviation);
    close = close && deviation < 0.2 && std::abs(mean - truth(j)) < 3 * deviation;
  }
  claim(close, "each weight is narrowed down, and within three standard deviations of the truth");
}
