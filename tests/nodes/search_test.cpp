// The feature search and its starts serve any graph with switches in a Poisson product.
#include <vmp/vmp.hpp>

#include "support/numbers.hpp"

using namespace vmp;

namespace {

/// Twenty units, of which half fire more and half less while a switch is on.
struct OneSwitch {
  OneSwitch() {
    std::mt19937_64 random(1);
    for (Index t = 0; t < 200; ++t) truth[t] = t / 10 % 3 == 1 ? 1 : 0;
    for (Index u = 0; u < 20; ++u)
      for (Index t = 0; t < 200; ++t)
        counts(u, t) = std::poisson_distribution<>(truth[t] == 0 ? 2 : u % 2 == 0 ? 5 : 0.6)(random);
  }

  void check(const Var& z, const Expr& gains, const std::optional<Plate>& over) {
    poisson(g, "y", {unit, time}, baseline * (over ? product(*over, pow(gains, z)) : pow(gains, z)))
        .observe(counts);
    const Fit fit = infer(g, {.tolerance = 1e-6, .check_every_update = true});
    const Array strengths = feature_strengths(fit, z), paths = fit[z].get("mode");
    REQUIRE(std::ranges::count(strengths, 0.0) == strengths.size() - 1);
    const auto first = paths.begin() + 200 * (std::ranges::max_element(strengths) - strengths.begin());
    CHECK(std::abs(test::correlation(std::vector<double>(first, first + 200), truth)) > 0.99);
  }

  Array truth = Array::filled({200}), counts = Array::filled({20, 200});
  Graph g;
  Plate unit = g.plate("unit", 20), time = g.plate("time", 200), feature = g.plate("feature", 3);
  Var baseline = gamma(g, "baseline", {unit}, {2, 1});
  MarkovChainParameters sticky{.start = {0.5, 0.5}, .transition = {{0.9, 0.1}, {0.1, 0.9}}};
};

}  // namespace

TEST_CASE_FIXTURE(OneSwitch, "a lone switch is found") {
  check(markov_chain(g, "z", {}, time, sticky), gamma(g, "gain", {unit}, {2, 2}), {});
}

TEST_CASE_FIXTURE(OneSwitch, "switches without dynamics are searched") {
  check(bernoulli(g, "z", {feature, time}, {beta(g, "p", {feature}, {1, 1})}),
        gamma(g, "gain", {unit, feature}, {2, 2}), feature);
}

TEST_CASE_FIXTURE(OneSwitch, "gains that are a formula are searched") {
  const Expr gains = gamma(g, "own", {unit, feature}, {2, 2}) * gamma(g, "common", {feature}, {20, 20});
  check(markov_chain(g, "z", {feature}, time, sticky), gains, feature);
}
