// Linear regression with automatic relevance determination: each weight has a prior precision of its own,
// which grows large, and so switches the weight off, if the input is of no use.
#include "common.hpp"

int main() {
  constexpr int size = 100;
  const vmp::Array truth{2, 0, 0, -1.5, 0, 0, 0.8, 0};
  Dice dice;
  auto inputs = vmp::Array::filled({size, 8}), outputs = vmp::Array::filled({size});
  for (int i = 0; i < size; ++i) {
    outputs(i) = dice.normal(0, 0.5);
    for (int j = 0; j < 8; ++j) outputs(i) += truth(j) * (inputs(i, j) = dice.normal());
  }

  vmp::Graph g;
  auto row = g.plate("row", size), input = g.plate("input", 8);
  auto alpha = gamma(g, "alpha", {input}, {.shape = 1e-3, .rate = 1e-3});
  auto w = multivariate_normal(g, "w", {}, input, {.mean = 0, .precision = alpha});
  auto noise = gamma(g, "noise", {}, {.shape = 1e-3, .rate = 1e-3});
  normal(g, "y", {row}, {.mean = dot(vmp::data({row}, inputs), w), .precision = noise}).observe(outputs);
  auto fit = vmp::infer(g);

  bool sorted = true;
  for (int j = 0; j < 8; ++j) {
    fmt::print("true {:4.1f}  fitted {:5.2f}  alpha {:6.1f}\n", truth(j), fit[w].mean()(j),
               fit[alpha].mean()(j));
    sorted = sorted && (fit[alpha].mean()(j) > 20) == (truth(j) == 0);
  }
  claim(sorted && distance(fit[w].mean(), truth) < 0.1, "exactly the useless inputs are switched off");
}
