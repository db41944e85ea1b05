#include <doctest/doctest.h>

#include <random>

#include "support/errors.hpp"
#include "vmp/vmp.hpp"

using namespace vmp;

namespace {

Graph stream_counts(const Array& values) {
  Graph g;
  auto day = g.plate("day", values.shape()[0]), site = g.plate("site", 2);
  poisson(g, "count", {day, site}, gamma(g, "rate", {site}, {.shape = 2.5, .rate = 0.7})).observe(values);
  return g;
}

Graph stream_readings(const std::vector<double>& values) {
  Graph g;
  auto both = normal_gamma(g, "both", {}, {.mean = 0.4, .precision_scale = 0.3, .shape = 1.5, .rate = 2});
  normal(g, "x", {g.plate("reading", std::ssize(values))},
         {.mean = {}, .precision = {}, .mean_and_precision = both})
      .observe(values);
  return g;
}

doctest::Approx closely(double value) { return doctest::Approx(value).epsilon(1e-10); }

}  // namespace

TEST_CASE("two batches of counts in turn give the posterior and the evidence of both") {
  const Fit first = infer(stream_counts({{3, 0}, {5, 2}}));
  const Graph next = stream_counts({{4, 1}, {9, missing}, {2, 2}});
  const Var rate = next["rate"].set_prior(first["rate"]);
  const Fit second = infer(next, {.check_every_update = true});
  CHECK(second[rate].get("shape")(0) == closely(2.5 + 23));
  CHECK(second[rate].get("rate")(1) == closely(0.7 + 4));
  CHECK(first.elbo() + second.elbo() ==
        closely(infer(stream_counts({{3, 0}, {5, 2}, {4, 1}, {9, missing}, {2, 2}})).elbo()));
}

TEST_CASE("two batches of readings in turn give the Normal-Gamma posterior and the evidence of both") {
  std::mt19937 random(3);
  std::vector<double> all(50);
  for (double& x : all) x = std::normal_distribution<>(7, 2)(random);
  const Fit first = infer(stream_readings({all.begin(), all.begin() + 13})),
            whole = infer(stream_readings(all));
  const Graph next = stream_readings({all.begin() + 13, all.end()});
  next["both"].set_prior(first["both"]);
  const Fit second = infer(next);
  for (const char* name : {"mean", "precision_scale", "shape", "rate"})
    CHECK(second["both"].get(name)() == closely(whole["both"].get(name)()));
  CHECK(first.elbo() + second.elbo() == closely(whole.elbo()));
}

TEST_CASE("a saved fit belongs to the prior that it had") {
  const Fit one = infer(stream_counts({{3, 0}, {1, 1}})), other = infer(stream_counts({{3, 0}, {1, 2}}));
  const auto after = [](const Fit& earlier) {
    Graph g = stream_counts({{4, 1}, {0, 2}});
    g["rate"].set_prior(earlier["rate"]);
    return g;
  };
  const Fit fit = infer(after(one));
  CHECK(restore(after(one), fit.snapshot()).elbo() == closely(fit.elbo()));
  test::check_refused<InputError>([&] { restore(after(other), fit.snapshot()); }, {"another graph"});
  test::check_refused<InputError>(
      [&] {
        restore(stream_counts({{4, 1}, {0, 2}}), fit.snapshot());
      },
      {"another graph"});
}

TEST_CASE("a prior that does not suit its variable is refused, and changes nothing") {
  const Graph g = stream_readings({1, 2});
  const Fit before = infer(g), counts = infer(stream_counts({{3, 0}, {1, 1}}));
  test::check_refused<InputError>([&] { g["both"].set_prior(counts["rate"]); },
                                  {"'both'", "Normal-Gamma", "site = 2"});
  CHECK(restore(g, before.snapshot()).elbo() == closely(before.elbo()));
}

TEST_CASE("one pass of minibatches that forgets nothing is exact for conjugate counts") {
  std::mt19937 random(5);
  Array values = Array::filled({60, 2});
  for (double& count : values) count = std::poisson_distribution<>(4)(random);
  const Graph g = stream_counts(values);
  const Fit whole = infer(g);
  const Fit fit =
      infer(g, {.minibatches = Minibatches{.plate = g["count"].plates()[0], .size = 10, .forgetting = 1}});
  for (const char* name : {"shape", "rate"})
    CHECK(fit["rate"].get(name)(1) == closely(whole["rate"].get(name)(1)));
  CHECK(fit.elbo_is_estimate());
  CHECK(fit.elbo_trace().size() == 6);
  CHECK(restore(g, fit.snapshot()).elbo() == closely(fit.elbo()));
  CHECK(infer(g, {.resume = fit}).elbo() == closely(whole.elbo()));
}
