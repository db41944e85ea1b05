// Plug-ins written against release 1.1, each tested with check_node and against an answer that is found
// another way. Later releases must build and pass this unchanged.
#include <numeric>

#include "common.hpp"
#include "plugins/chain.hpp"
#include "plugins/factor.hpp"
#include "plugins/formula.hpp"
#include "plugins/move.hpp"
#include "plugins/search.hpp"

using namespace example;

namespace {

void claim_checked(const Var& variable) {
  const NodeCheck check = check_node(variable);
  for (const std::string& problem : check.problems) fmt::print("{}\n", problem);
  claim(check.passed(), fmt::format("'{}' passes {} comparisons", variable.name(), check.comparisons));
}

double log_normal(double x, double mean, double variance) {
  return -(log_two_pi + std::log(variance) + (x - mean) * (x - mean) / variance) / 2;
}

void try_formula() {
  const auto model = [](const std::function<Expr(Graph&, const Plate&, const Var&, const Var&)>& mean) {
    Graph g;
    auto row = g.plate("row", 3);
    auto from = normal(g, "from", {}, {.mean = 0.4, .precision = 1.7});
    auto to = normal(g, "to", {}, {.mean = 2.5, .precision = 0.6});
    normal(g, "blended", {row}, {.mean = mean(g, row, from, to), .precision = 3}).observe({0.7, 1.2, 2.9});
    return g;
  };
  claim_checked(model([](Graph& g, const Plate& row, const Var& from, const Var& to) {
    return blend(from, to, normal(g, "share", {row}, {.mean = 0.3, .precision = 9}));
  })["blended"]);

  const Graph own = model([](Graph&, const Plate& row, const Var& from, const Var& to) {
    return blend(from, to, data({row}, {0.1, 0.4, 0.8}));
  });
  const Graph stock = model([](Graph&, const Plate& row, const Var& from, const Var& to) {
    return data({row}, {0.9, 0.6, 0.2}) * from + data({row}, {0.1, 0.4, 0.8}) * to;
  });
  claim(std::abs(infer(own).elbo() - infer(stock).elbo()) < 1e-6, "known shares give the operators' ELBO");
}

void try_chain() {
  const Array seen = {0.3, missing, 1.4, missing, -0.8, -1.1};  // The first sequence ends in a forecast.
  Graph g;
  auto trial = g.plate("trial", 2), time = g.sequences("time", trial, {4, 2});
  auto precision = gamma(g, "precision", {trial}, {.shape = 5.5, .rate = 3.7});
  auto walk = random_walk(g, "walk", {}, time, precision);
  normal(g, "seen", {time}, {.mean = walk, .precision = 4}).observe(seen);
  claim_checked(walk);

  precision.observe({2.5, 0.5});
  double evidence = 0, mean = 0, variance = 0;
  for (Index t = 0; t < seen.size(); ++t) {
    if (t == 4) mean = variance = 0;
    variance += t < 4 ? 1 / 2.5 : 1 / 0.5;
    if (std::isnan(seen[t])) continue;
    evidence += log_normal(seen[t], mean, variance + 0.25);
    const double gain = variance / (variance + 0.25);
    mean += gain * (seen[t] - mean);
    variance *= 1 - gain;
  }
  const Fit fit = infer(g);
  claim(std::abs(fit.elbo() - fit.elbo_terms()["precision"] - evidence) < 1e-9 &&
            std::abs(fit[walk].mean()(5) - mean) < 1e-9,
        "with known precisions, the walk gives a Kalman filter's evidence and last mean");
}

void try_factor() {
  Graph g;
  auto unit = g.plate("unit", 2), interval = g.rows("interval", {{unit, {0, 1, 0, 1, 0}}});
  auto rate = gamma(g, "rate", {unit}, {.shape = 2.5, .rate = 1.5});
  claim_checked(waits(g, "wait", {interval}, rate).observe({0.3, 0.6, 1.7, missing, 2.2}));

  const auto evidence = [](double count, double total) {
    return 2.5 * std::log(1.5) - log_gamma(2.5) + log_gamma(2.5 + count) -
           (2.5 + count) * std::log(1.5 + total);
  };
  claim(std::abs(infer(g).elbo() - evidence(3, 4.2) - evidence(1, 0.6)) < 1e-9,
        "the waits give the exact evidence");
}

void try_move() {
  const auto model = [](bool with_move) {
    Graph g;
    auto unit = g.plate("unit", 3);
    auto overall = normal(g, "overall", {}, {.mean = 0, .precision = 0.1});
    auto effect = with_move ? effects(g, "effect", {unit}, overall, 0.5)
                            : normal(g, "effect", {unit}, {.mean = 0, .precision = 0.5});
    normal(g, "y", {unit}, {.mean = overall + effect, .precision = 200}).observe({4.5, 7.5, 6.3});
    return g;
  };
  claim_checked(model(true)["effect"]);

  const double weight = 1 / (1 / 0.5 + 1.0 / 200), exact = weight * (4.5 + 7.5 + 6.3) / (0.1 + 3 * weight);
  const auto error = [&](bool with_move) {
    return std::abs(infer(model(with_move), {.tolerance = 0, .max_sweeps = 10})["overall"].mean()() - exact);
  };
  claim(error(true) < 1e-4 && error(false) > 0.1, "ten plain sweeps reach the exact mean only with the move");
}

void try_search() {
  Dice dice;
  std::vector<double> times(40), wave(40);
  for (std::size_t i = 0; i < times.size(); ++i) {
    times[i] = 4 * dice.uniform();
    wave[i] = dice.normal(std::sin(15.3 * times[i]), 0.3);
  }
  Graph g;
  auto row = g.plate("row", 40);
  std::vector<double> candidates(20);
  std::iota(candidates.begin(), candidates.end(), 1);
  auto frequency = scanned(g, "frequency", 0.01, candidates);
  const auto log_density = [](double y, double phase, double) {
    return log_normal(y, std::sin(phase), 0.09);
  };
  likelihood(g, "wave", {row}, {log_density, frequency * data({row}, times)}).observe(wave);
  claim_checked(frequency);

  const double found = infer(g)[frequency].mean()(), stuck = infer(g, {.search = false})[frequency].mean()();
  fmt::print("frequency {:.2f} with the search, and {:.2f} without\n", found, stuck);
  claim(std::abs(found - 15.3) < 0.1 && std::abs(stuck - 15.3) > 1,
        "only the search finds the frequency 15.3");
}

}  // namespace

int main() {
  try_formula();
  try_chain();
  try_factor();
  try_move();
  try_search();
}
