// A Poisson mixed model: a dose acts alike on all subjects, and each subject has a level of its own. The
// spread of the levels is learned, so subjects borrow strength from each other.
#include "common.hpp"

int main() {
  constexpr int subjects = 100;
  const vmp::Array doses{-1, -0.5, 0, 0.5, 1};
  Dice dice;
  auto levels = vmp::Array::filled({subjects}), counts = vmp::Array::filled({subjects, 5});
  for (int s = 0; s < subjects; ++s) {
    levels(s) = dice.normal(1, 0.5);
    for (int v = 0; v < 5; ++v) counts(s, v) = dice.poisson(std::exp(levels(s) + 0.7 * doses(v)));
  }

  vmp::Graph g;
  auto subject = g.plate("subject", subjects), visit = g.plate("visit", 5);
  auto centre = normal(g, "centre", {}, {.mean = 0, .precision = 0.01});
  auto tau = gamma(g, "tau", {}, {.shape = 1, .rate = 0.1});
  auto level = normal(g, "level", {subject}, {.mean = centre, .precision = tau});
  auto slope = normal(g, "slope", {}, {.mean = 0, .precision = 0.01});
  poisson(g, "count", {subject, visit}, exp(level + slope * vmp::data({visit}, doses))).observe(counts);
  auto fit = vmp::infer(g);

  const double effect = fit[slope].mean()(), spread = 1 / std::sqrt(fit[tau].mean()());
  const double error = distance(fit[level].mean(), levels);
  fmt::print("slope {:.2f} (true 0.7); spread {:.2f} (true 0.5); error of a level {:.2f}\n", effect, spread,
             error);
  claim(std::abs(effect - 0.7) < 0.1 && std::abs(spread - 0.5) < 0.1 && error < 0.3,
        "it finds the effect of the dose, the subjects' levels, and how much they differ");
}
