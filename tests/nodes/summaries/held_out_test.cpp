#include <numbers>
#include <vmp/vmp.hpp>

#include "support/errors.hpp"
#include "support/numbers.hpp"

using namespace vmp;
using test::near;

namespace {

/// Counts of two units, with a gain for each trial that the units share.
Graph shared_gain_graph(const Array& counts, Index units = 2) {
  Graph g;
  const Plate trial = g.plate("trial", counts.shape()[0]), unit = g.plate("unit", units);
  const Var base = gamma(g, "base", {unit}, {.shape = 2, .rate = gamma(g, "scale", {}, {3, 4})});
  poisson(g, "count", {trial, unit}, base * gamma(g, "gain", {trial}, {.shape = 3.5, .rate = 2.5}))
      .observe(counts);
  return g;
}

/// y = mean + an offset for each trial + noise.
Graph offsets_graph(const Array& y) {
  Graph g;
  const Plate trial = g.plate("trial", y.size());
  const Var mean = normal(g, "mean", {}, {.mean = normal(g, "top", {}, {0.2, 0.5}), .precision = 0.7});
  normal(g, "y", {trial}, {.mean = mean + normal(g, "offset", {trial}, {0, 1.5}), .precision = 4}).observe(y);
  return g;
}

}  // namespace

TEST_CASE("a gain that units share is integrated out of new trials, and missing counts are skipped") {
  const Fit fit = infer(shared_gain_graph({{3, 7}, {1, 4}, {2, 9}}));
  const Array base = fit["base"].mean(), counts{{4, 12}, {missing, 2}};
  double expected = 0;
  for (Index trial = 0; trial < 2; ++trial) {
    double integral = 0;
    for (int step = 0; step < 4000; ++step) {
      const double gain = (step + 0.5) * 0.005;
      double log_density = test::log_gamma_density(gain, 3.5, 2.5);
      for (Index unit = trial; unit < 2; ++unit)
        log_density += test::log_poisson(counts(trial, unit), base(unit) * gain);
      integral += 0.005 * std::exp(log_density);
    }
    expected += std::log(integral);
  }
  const HeldOutScore score = held_out_score(shared_gain_graph(counts), {fit["base"]});
  CHECK(!score.is_bound);
  CHECK(score.log_likelihood == near(expected, 1e-7));
}

TEST_CASE("a graph without a closed form gets the bound with its own latent variables at their best") {
  const Fit fit = infer(offsets_graph({1.2, 0.4, 2.1, 1.7}));
  const double mean = fit["mean"].mean()(), variance = fit["mean"].variance()(), spread = 1 / 1.5 + 1.0 / 4;
  double at_mean = 0;
  for (const double y : {0.3, 2.6})
    at_mean -= (std::log(2 * std::numbers::pi * spread) + std::pow(y - mean, 2) / spread) / 2;
  const HeldOutScore score = held_out_score(offsets_graph({0.3, 2.6}), {fit["mean"]});
  CHECK(score.is_bound);
  // The offsets are integrated out exactly; the doubt about the mean costs its variance times the precision.
  CHECK(score.log_likelihood == near(at_mean - 2 * 4 * variance / 2, 1e-7));
}

TEST_CASE("two counts that share a gain are not scored as if each had its own") {
  Graph g;
  const Var gain = gamma(g, "gain", {}, {3, 2});
  poisson(g, "left", {}, gain * 1.5).observe(4);
  poisson(g, "right", {}, gain * 0.5).observe(2);
  const double evidence = 4 * std::log(1.5) + 2 * std::log(0.5) - std::lgamma(5) - std::lgamma(3) +
                          3 * std::log(2) - std::lgamma(3) + std::lgamma(9) - 9 * std::log(4);
  CHECK(held_out_score(g, {}).log_likelihood == near(evidence));
}

TEST_CASE("posteriors that do not fit the new trials are refused") {
  const Fit fit = infer(shared_gain_graph({{3, 7}, {1, 4}}));
  test::check_refused<ModelError>(
      [&] {
        held_out_score(shared_gain_graph({{1, 2, 3}}, 3), {fit["base"]});
      },
      {"'base'", "unit = 2", "unit = 3"});
  test::check_refused<ModelError>([&] { held_out_score(offsets_graph({1, 2}), {fit["base"]}); }, {"'base'"});
  test::check_refused<ModelError>([&] { held_out_score(Graph(), {}); }, {"nothing to score"});
}
