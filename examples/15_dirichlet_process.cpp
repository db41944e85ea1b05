// A Dirichlet-process mixture, truncated at ten components. Each takes a share of the weight that the earlier
// ones left, and the concentration, which says how readily new clusters appear, is learned.
#include "common.hpp"

int main() {
  constexpr int size = 600;
  const vmp::Array centres{{-4, -4}, {-4, 4}, {4, -4}, {4, 4}};
  Dice dice;
  auto points = vmp::Array::filled({size, 2});
  for (int i = 0; i < size; ++i)
    for (const int axis : {0, 1}) points(i, axis) = dice.normal(centres(i % 4, axis));

  vmp::Graph g;
  auto point = g.plate("point", size), component = g.plate("component", 10), axis = g.plate("axis", 2);
  auto alpha = gamma(g, "alpha", {}, {.shape = 1, .rate = 1});
  auto share = beta(g, "share", {component}, {.a = 1, .b = alpha});
  auto z = categorical(g, "z", {point}, {.probabilities = stick_breaking(component, share)});
  auto mean = multivariate_normal(g, "mean", {component}, axis, {.mean = 0, .precision = 0.01});
  auto precision = wishart(g, "precision", {component}, axis, {.dof = 3, .inverse_scale = 2});
  multivariate_normal(g, "x", {point}, axis, {.mean = mean[z], .precision = precision[z]}).observe(points);
  auto fit = vmp::infer(g);

  const vmp::Array cluster = fit[z].get("mode"), at = fit[mean].mean();
  int used = 0;
  for (int k = 0; k < 10; ++k) {
    const auto members = std::ranges::count(cluster, k);
    if (members == 0) continue;
    ++used;
    fmt::print("{} points at ({:5.2f}, {:5.2f})\n", members, at(k, 0), at(k, 1));
  }
  claim(used == 4, "the points fall into four clusters");
}
