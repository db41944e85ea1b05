// Many neurons, each seen a few times. Learning what the population is like improves every single estimate.
#include "common.hpp"

int main() {
  constexpr int units = 200;
  Dice dice;
  std::vector<double> truth, averages(units), counts;
  std::vector<int> unit_of_row;
  for (int u = 0; u < units; ++u) {
    truth.push_back(dice.gamma(8, 2));
    for (int repeat = 0; repeat <= u % 3; ++repeat) {
      unit_of_row.push_back(u);
      averages[u] += counts.emplace_back(dice.poisson(truth[u])) / (u % 3 + 1);
    }
  }

  // Each row knows its unit, so `rate` can be the parent of a variable on the rows.
  vmp::Graph g;
  auto unit = g.plate("unit", units);
  auto row = g.rows("row", {{unit, unit_of_row}});
  auto c = gamma(g, "c", {}, {.shape = 1, .rate = 0.01});
  auto d = gamma(g, "d", {}, {.shape = 1, .rate = 1});
  auto rate = gamma(g, "rate", {unit}, {.shape = c, .rate = c * d});
  poisson(g, "count", {row}, rate).observe(counts);
  auto fit = vmp::infer(g);

  fmt::print("population: shape {:.1f}, mean {:.2f}\n", fit[c].mean()(), 1 / fit[d].mean()());
  const double alone = distance(averages, truth), together = distance(fit[rate].mean(), truth);
  fmt::print("error of each unit's own average {:.2f}; of the model {:.2f}\n", alone, together);
  claim(together < 0.8 * alone, "pooling cuts the error by over a fifth");
}
