// Clustering without knowing how many clusters there are. A sparse prior on the weights empties the
// components that the data do not need.
#include "common.hpp"

int main() {
  constexpr int size = 600;
  const vmp::Array centres{{-4, 0}, {3, 3}, {3, -4}};
  Dice dice;
  auto points = vmp::Array::filled({size, 2});
  for (int i = 0; i < size; ++i)
    for (const int axis : {0, 1}) points(i, axis) = dice.normal(centres(i % 3, axis));

  vmp::Graph g;
  auto point = g.plate("point", size), component = g.plate("component", 8), axis = g.plate("axis", 2);
  auto weights = dirichlet(g, "weights", {}, component, {.concentration = 0.01});
  auto mean = multivariate_normal(g, "mean", {component}, axis, {.mean = 0, .precision = 0.01});
  auto precision = wishart(g, "precision", {component}, axis, {.dof = 3, .inverse_scale = 2});
  auto z = categorical(g, "z", {point}, {.probabilities = weights});
  multivariate_normal(g, "x", {point}, axis, {.mean = mean[z], .precision = precision[z]}).observe(points);
  auto fit = vmp::infer(g, {.restarts = 3});

  int used = 0;
  for (int k = 0; k < 8; ++k) {
    if (fit[weights].mean()(k) < 0.01) continue;
    ++used;
    fmt::print("weight {:.2f} at ({:5.2f}, {:5.2f})\n", fit[weights].mean()(k), fit[mean].mean()(k, 0),
               fit[mean].mean()(k, 1));
  }
  claim(used == 3, "three of the eight components remain");
}
