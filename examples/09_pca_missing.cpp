// Probabilistic PCA fills in a table with holes: the rows lie near a plane, so the other entries tell.
#include "common.hpp"

int main() {
  constexpr int rows = 100, columns = 10;
  Dice dice;
  auto truth = vmp::Array::filled({rows, columns}), table = truth;
  for (int i = 0; i < rows; ++i) {
    const double a = dice.normal(), b = dice.normal();
    for (int j = 0; j < columns; ++j) {
      truth(i, j) = j + 2 * a * std::sin(j) + b * std::cos(2 * j);
      table(i, j) = dice.uniform() < 0.25 ? vmp::missing : dice.normal(truth(i, j), 0.2);
    }
  }

  vmp::Graph g;
  auto row = g.plate("row", rows), column = g.plate("column", columns), latent = g.plate("latent", 2);
  auto z = multivariate_normal(g, "z", {row}, latent, {.mean = 0, .precision = 1});
  auto w = multivariate_normal(g, "w", {column}, latent, {.mean = 0, .precision = 0.5});
  auto offset = normal(g, "offset", {column}, {.mean = 0, .precision = 0.01});
  auto noise = gamma(g, "noise", {}, {.shape = 1, .rate = 0.1});
  auto y = normal(g, "y", {row, column}, {.mean = dot(w, z) + offset, .precision = noise}).observe(table);
  auto fit = vmp::infer(g, {.tolerance = 1e-5});

  const vmp::Array filled = predict(fit, y, 200).mean;
  std::vector<double> hidden, guessed;
  for (vmp::Index i = 0; i < table.size(); ++i) {
    if (!std::isnan(table[i])) continue;
    hidden.push_back(truth[i]);
    guessed.push_back(filled[i]);
  }
  plot("hidden", hidden);
  plot("filled in", guessed);
  fmt::print("error {:.2f} over {} holes\n", distance(hidden, guessed), hidden.size());
  claim(distance(hidden, guessed) < 0.25, "the holes are filled about as well as the rest was measured");
}
