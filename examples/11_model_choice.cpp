// Which polynomial? A higher degree always fits better, but the ELBO bounds the evidence, which also charges
// for every coefficient that the data had to pin down.
#include "common.hpp"

double elbo_of_degree(int degree, const std::vector<double>& x, const std::vector<double>& y) {
  auto powers = vmp::Array::filled({std::ssize(x), degree + 1});
  for (int i = 0; i < std::ssize(x); ++i)
    for (int p = 0; p <= degree; ++p) powers(i, p) = std::pow(x[i], p);

  vmp::Graph g;
  auto row = g.plate("row", std::ssize(x)), power = g.plate("power", degree + 1);
  auto w = multivariate_normal(g, "w", {}, power, {.mean = 0, .precision = 0.1});
  auto noise = gamma(g, "noise", {}, {.shape = 1, .rate = 0.1});
  normal(g, "y", {row}, {.mean = dot(powers, w), .precision = noise}).observe(y);
  return vmp::infer(g).elbo();
}

int main() {
  Dice dice;
  std::vector<double> x, y, elbos;
  for (int i = 0; i < 60; ++i) {
    x.push_back(i / 15.0 - 2);
    y.push_back(dice.normal(1 - 2 * x[i] + 0.8 * std::pow(x[i], 3), 0.5));
  }
  plot("data", y);
  for (int degree = 0; degree <= 7; ++degree) {
    fmt::print("degree {}: ELBO {:.1f}\n", degree, elbos.emplace_back(elbo_of_degree(degree, x, y)));
  }
  claim(std::ranges::max_element(elbos) - elbos.begin() == 3, "the ELBO is highest at the true degree, 3");
}
