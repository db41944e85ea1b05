// What keeps a wrong or endless fit from passing unnoticed, as C++ sees it.
#include <thread>
#include <vmp/nodes/declare.hpp>
#include <vmp/plugin/backtracking.hpp>
#include <vmp/plugin/interruption.hpp>
#include <vmp/vmp.hpp>

#include "support/errors.hpp"

using namespace vmp;

namespace {

class CountFamily final : public Family {
 public:
  std::string name() const override { return "count"; }
  bool can_be_latent() const override { return false; }
  std::vector<Statistic> statistics() const override { return {{stat::x}}; }
  std::string objection(In value) const override { return value[0] == std::floor(value[0]) ? "" : "whole"; }
  void point(In value, Out moments) const override { moments[0] = value[0]; }
  void draw(In, Random&, Out value) const override { value[0] = 0; }
};

/// A Poisson density without its factorial.
class UnnormalisedCounts final : public Density {
 public:
  Column energy(const Blocks& in) const override {
    return in[0](stat::x) * in[1](stat::log_x) - in[1](stat::x);
  }
  void message(int to, const Blocks& in, Block& out) const override {
    if (to == 0) return void(out(stat::x) = in[1](stat::log_x));
    out(stat::log_x) = in[0](stat::x);
    out(stat::x) = -1;
  }
};

}  // namespace

TEST_CASE("an expected log probability of discrete data above 0 is an internal error") {
  Graph g;
  const Var rate = gamma(g, "rate", {}, {.shape = 1, .rate = 0.1});
  declare(g, "count", {g.plate("row", 3)}, std::make_shared<const CountFamily>(),
          std::make_shared<const UnnormalisedCounts>(), {{"rate", rate, domain::positive()}}, Location())
      .observe({20, missing, 30});
  CHECK_THROWS_WITH_AS(infer(g), doctest::Contains("discrete data in 'count'"), InferenceError);
}

TEST_CASE("a fit warns of zeros that a latent parent chooses") {
  Graph g;
  const Var rain = bernoulli(g, "rain", {}, {0.5});
  const Var wet = bernoulli(g, "wet", {}, {Expr(Array{0, 0.9})[rain]});
  normal(g, "y", {}, {.mean = 3 * wet, .precision = 1}).observe(3);
  const Fit fit = infer(g);
  REQUIRE(fit.warnings().size() == 1);
  CHECK(fit.warnings()[0].find("'rain'") < fit.warnings()[0].find("'wet'"));
  CHECK(restore(g, fit.snapshot()).warnings() == fit.warnings());
}

TEST_CASE("an interruption check ends a fit from inside a sweep, and only while it lives") {
  struct Stop {};
  Graph g;
  poisson(g, "count", {}, gamma(g, "rate", {}, {.shape = 1, .rate = 1})).observe(3);
  int sweeps = 0;
  const Options options{.threads = 1, .progress = [&](const Progress&) { return ++sweeps > 0; }};
  {
    const plugin::InterruptionCheck check([] { throw Stop(); });
    std::this_thread::sleep_for(std::chrono::milliseconds(110));  // Until a check is due.
    CHECK_THROWS_AS(infer(g, options), Stop);
    CHECK(sweeps == 0);
  }
  CHECK(infer(g, options).status() == Status::converged);
}

TEST_CASE("backtracking tries ever smaller shares, up to its limit") {
  using plugin::Verdict;
  std::vector<double> shares;
  const auto below = [&](double limit, Verdict then) {
    shares.clear();
    return plugin::backtrack({.most_tries = 4, .ratio = 0.25}, [&](double share) {
      shares.push_back(share);
      return share < limit ? then : Verdict::too_long;
    });
  };
  CHECK(below(0.1, Verdict::accepted));
  CHECK(shares == std::vector{1.0, 0.25, 0.0625});
  CHECK_FALSE(below(0.5, Verdict::hopeless));
  CHECK(shares.size() == 2);
  CHECK_FALSE(below(0, Verdict::accepted));
  CHECK(shares.size() == 4);
}
