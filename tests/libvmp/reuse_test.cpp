// Using one fit in another: holding, resuming, and telling graphs apart.
#include <vmp/vmp.hpp>

#include "support/errors.hpp"
#include "support/numbers.hpp"

using namespace vmp;

namespace {

/// Counts by unit and trial, of rate baseline * gain.
Graph gains_graph(const Array& counts) {
  Graph g;
  const Plate unit = g.plate("unit", counts.shape()[0]), trial = g.plate("trial", counts.shape()[1]);
  const Var baseline = gamma(g, "baseline", {unit}, {.shape = 2.5, .rate = 1.5});
  poisson(g, "count", {unit, trial}, baseline * gamma(g, "gain", {trial}, {.shape = 3.5, .rate = 2.5}))
      .observe(counts);
  return g;
}

Graph combined(const std::function<Expr(const Var&, const Var&)>& mean, double precision = 1.5) {
  Graph g;
  const Var a = normal(g, "a", {}, {.mean = 1, .precision = 0.1}),
            b = normal(g, "b", {}, {.mean = 1, .precision = 0.1});
  normal(g, "y", {g.plate("row", 3)}, {.mean = mean(a, b), .precision = precision}).observe({5.5, 6.5, 7});
  return g;
}

}  // namespace

TEST_CASE("a held posterior stays as it is, and the rest is inferred given it") {
  const Fit first = infer(gains_graph({{3, 5, 4}, {0, 2, 1}}));
  const Graph g = gains_graph({{7, 2}, {3, 0}});
  const Fit fit = infer(g, {.hold = {first["baseline"]}});
  const Array baseline = first["baseline"].mean();
  CHECK(fit["baseline"].mean() == baseline);
  test::check_close(fit["gain"].get("shape"), {3.5 + 10, 3.5 + 2});
  test::check_close(fit["gain"].get("rate"), Array::filled({2}, 2.5 + baseline[0] + baseline[1]));
  CHECK(fit.schedule() == "update gain\n");
  CHECK(restore(g, fit.snapshot()).schedule() == fit.schedule());
  CHECK(infer(g, {.resume = fit})["baseline"].mean() != baseline);
}

TEST_CASE("what cannot be held is refused with the cause") {
  const Fit first = infer(gains_graph({{3, 5, 4}, {0, 2, 1}}));
  const Graph g = gains_graph({{7, 2}, {3, 0}});
  test::check_refused<InputError>([&] { infer(g, {.hold = {first["gain"]}}); },
                                  {"'gain'", "trial = 3", "trial = 2"});
  test::check_refused<InputError>([&] { infer(combined(std::plus<Expr>()), {.hold = {first["gain"]}}); },
                                  {"no variable"});
  test::check_refused<ModelError>([&] { infer(g, {.order = {g["baseline"]}, .hold = {first["baseline"]}}); },
                                  {"held"});
}

TEST_CASE("a shape can be held, and saved, in a graph where it has no children") {
  const auto declare = [](bool with_children) {
    Graph g;
    const Var s = gamma(g, "s", {}, {.shape = 2.5, .rate = 0.5});
    if (with_children) gamma(g, "y", {g.plate("row", 3)}, {.shape = s, .rate = s}).observe({0.7, 1.2, 1.6});
    return g;
  };
  const Fit first = infer(declare(true));
  const Graph g = declare(false);
  CHECK(restore(g, infer(g, {.hold = {first["s"]}}).snapshot())["s"].quantile(0.2) ==
        first["s"].quantile(0.2));
}

TEST_CASE("no joint move touches a variable that is held or left out of the order") {
  Graph g;
  const Plate unit = g.plate("unit", 3), time = g.plate("time", 40), feature = g.plate("feature", 1);
  const Var c = gamma(g, "c", {}, {.shape = 3, .rate = 1}), s = gamma(g, "s", {}, {.shape = 3, .rate = 1});
  const Var baseline = gamma(g, "baseline", {unit}, {.shape = c, .rate = c});
  const Var gain = gamma(g, "gain", {unit, feature}, {.shape = 2, .rate = 2}),
            slope = gamma(g, "slope", {unit}, {11, 10});
  const Var theta = gamma(g, "theta", {time, unit}, {.shape = s, .rate = s});
  test::Numbers numbers(1);
  poisson(g, "count", {time, unit},
          baseline * product(feature, pow(gain, bernoulli(g, "z", {feature, time}, {0.3}))) * theta *
              pow(slope, data({time}, numbers.normal({40}))))
      .observe(numbers.whole({40, 3}, 9));

  const Fit start = infer(g, {.max_sweeps = 0, .order = {c}}),
            fit = infer(g, {.order = {gain, slope, c, theta}});
  CHECK(fit[baseline].mean() == start[baseline].mean());
  CHECK(fit[s].mean() == start[s].mean());
  CHECK(fit[slope].mean() != start[slope].mean());
  CHECK(fit[theta].mean() != start[theta].mean());
  const Fit held = infer(g, {.hold = {start[baseline], start[s]}});
  CHECK(held[baseline].mean() == start[baseline].mean());
  CHECK(held[s].mean() == start[s].mean());
}

TEST_CASE("a fit belongs to the graph as it was declared") {
  const Fit added = infer(combined(std::plus<Expr>()));
  CHECK(infer(combined(std::plus<Expr>()), {.resume = added}).elbo() == test::near(added.elbo(), 1e-6));
  for (const Graph& other :
       {combined(std::multiplies<Expr>()), combined(std::minus<Expr>()), combined(std::plus<Expr>(), 1.6),
        combined([](const Var&a, const Var&) { return a + 1; })}) {
    test::check_refused<InputError>([&] { infer(other, {.resume = added}); }, {"another graph"});
    test::check_refused<InputError>([&] { restore(other, added.snapshot()); }, {"another graph"});
    // Format 1 has no usable fingerprint, and is told by its ELBO.
    Snapshot old = added.snapshot();
    old.erase("format");
    CHECK(restore(combined(std::plus<Expr>()), old).elbo() == test::near(added.elbo()));
    test::check_refused<InputError>([&] { restore(other, old); }, {"another graph"});
  }
}

TEST_CASE("log_predictive does not count what a loose fit had left to gain") {
  Array counts = test::Numbers(2).whole({6, 40}, 7), none = Array::filled({6, 40}, missing), one = none;
  one[0] = std::exchange(counts[0], missing);
  const Graph g = gains_graph(counts);
  const Fit loose = infer(g, {.tolerance = 1e-3}), tight = infer(g, {.tolerance = 1e-14, .max_sweeps = 5000});
  REQUIRE(tight.elbo() > loose.elbo() + 0.01);
  CHECK(log_predictive(loose, g["count"], none) == test::near(0));
  CHECK(log_predictive(loose, g["count"], one) == test::near(log_predictive(tight, g["count"], one), 1e-4));
}

TEST_CASE("a variable's name and plates outlive later declarations") {
  Graph g;
  const Var first = gamma(g, "first", {g.plate("unit", 2)}, {.shape = 1, .rate = 1});
  const Plates* plates = &first.plates();
  for (int i = 0; i < 100; ++i) gamma(g, std::to_string(i), {}, {.shape = 1, .rate = 1});
  CHECK(plates == &first.plates());
}

TEST_CASE("a fit opens and resumes beside inputs that differ only in their last digit") {
  const auto with_precision = [](double precision) { return combined(std::plus<>(), precision); };
  const Fit fit = infer(with_precision(1.5));
  const Graph alike = with_precision(std::nextafter(1.5, 2));
  CHECK(restore(alike, fit.snapshot())["a"].mean() == fit["a"].mean());
  CHECK(infer(alike, {.resume = fit}).elbo() == test::near(fit.elbo()));
  test::check_refused<InputError>([&] { restore(with_precision(1.500001), fit.snapshot()); }, {"other data"});
}
