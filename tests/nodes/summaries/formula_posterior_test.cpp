#include <vmp/vmp.hpp>

#include "support/errors.hpp"
#include "support/numbers.hpp"

using namespace vmp;
using test::near;

namespace {

constexpr int reference_draws = 6000;

/// A fit with one of most kinds of variable, and draws from it to judge formulas by.
struct Mixed {
  Mixed() {
    const Var kind = categorical(g, "kind", {unit}, {.probabilities = {0.2, 0.5, 0.3}, .states = state});
    const Var level = normal(g, "level", {state}, {.mean = {-1, 0.5, 2}, .precision = 3});
    const Var w = multivariate_normal(g, "w", {}, axis, {.mean = {0.7, -0.4}, .precision = {{3, 1}, {1, 2}}});
    const Var v =
        multivariate_normal(g, "v", {unit}, axis, {.mean = {0.3, 1.1}, .precision = {{4, -2}, {-2, 3}}});
    normal(g, "y", {unit}, {.mean = level[kind] + dot(w, v), .precision = 0.5}).observe({0.4, 2.2});
    const Var z =
        markov_chain(g, "z", {feature}, time, {.start = {0.6, 0.4}, .transition = {{0.9, 0.1}, {0.1, 0.9}}});
    const Var gain = gamma(g, "gain", {unit, feature}, {.shape = 9, .rate = 6});
    const Var slope = gamma(g, "slope", {unit}, {.shape = 21, .rate = 20});
    poisson(g, "count", {row},
            gamma(g, "base", {unit}, {12, 6}) * product(feature, pow(gain, z)) * pow(slope, x))
        .observe({2, 5, 1, 4});
    fit = infer(g, {.search = false});
    draws = sample(*fit, reference_draws, 99);
  }

  /// Of one element. The tolerances are about four standard errors.
  template <class Value>
  void check(const FormulaPosterior& posterior, Index element, const Value& value_in) const {
    std::vector<double> values;
    double mean = 0, variance = 0;
    for (const Draw& draw : draws) mean += values.emplace_back(value_in(draw)) / reference_draws;
    for (const double value : values) variance += std::pow(value - mean, 2) / reference_draws;
    CHECK(std::abs(posterior.mean()[element] - mean) < 0.08 * std::sqrt(variance));
    CHECK(posterior.variance()[element] / variance == near(1, 0.1));
    const std::vector<double> levels{0.05, 0.5, 0.9};
    const std::vector<Array> quantiles = posterior.quantiles(levels);
    for (std::size_t p = 0; p < levels.size(); ++p) {
      const double at = quantiles[p][element], slack = 0.08 * std::sqrt(levels[p] * (1 - levels[p]));
      CHECK(std::ranges::count_if(values, [&](double y) { return y < at; }) <
            (levels[p] + slack) * reference_draws);
      CHECK(std::ranges::count_if(values, [&](double y) { return y <= at; }) >
            (levels[p] - slack) * reference_draws);
    }
  }

  FormulaPosterior of(const Expr& formula, std::optional<Plates> plates = {}) const {
    return {*fit, formula, {.plates = std::move(plates), .draws = 4000}};
  }

  /// Whether the moments come from no draw.
  bool is_exact(const Expr& formula) const {
    bool drew = false;
    const FormulaPosterior posterior(*fit, formula, {.draws = 2, .progress = [&](int, int) { drew = true; }});
    posterior.mean();
    posterior.variance();
    return !drew;
  }

  Graph g;
  Plate unit = g.plate("unit", 2), state = g.plate("state", 3), axis = g.plate("axis", 2),
        feature = g.plate("feature", 2), time = g.plate("time", 3);
  Plate row = g.rows("row", {{unit, {0, 1, 1, 0}}, {time, {0, 1, 2, 2}}});
  Array x_values{0.5, -1.2, 2};
  Expr x = data({time}, x_values);
  std::optional<Fit> fit;
  std::vector<Draw> draws;
};

const Mixed& mixed() {
  static const Mixed shared;
  return shared;
}

}  // namespace

TEST_CASE("a rate has the moments and quantiles of its draws") {
  const Mixed& m = mixed();
  const Expr rate = m.g["base"] * product(m.feature, pow(m.g["gain"], m.g["z"])) * pow(m.g["slope"], m.x);
  const auto value = [&](const Draw& d, Index unit, Index time) {
    double product = d["base"](unit) * std::pow(d["slope"](unit), m.x_values(time));
    for (const Index k : {0, 1}) product *= std::pow(d["gain"](unit, k), d["z"](k, time));
    return product;
  };
  CHECK(m.is_exact(rate));
  REQUIRE(m.of(rate).plates() == Plates{m.unit, m.time});
  m.check(m.of(rate), 1 * 3 + 1, [&](const Draw& d) { return value(d, 1, 1); });
  m.check(m.of(rate, Plates{m.row}), 3, [&](const Draw& d) { return value(d, 0, 2); });
  CHECK(m.of(rate).at({5, 0}).quantile(0.3) ==
        Array{m.of(rate).quantile(0.3)[5], m.of(rate).quantile(0.3)[0]});

  // Over time the average shares a unit's gains and a path, so it needs draws.
  m.check(m.of(rate).average({0, 1, 2}, {1, 1, 2}), 0,
          [&](const Draw& d) { return (value(d, 0, 0) + value(d, 0, 1) + 2 * value(d, 0, 2)) / 4; });
}

TEST_CASE("powers of a Gamma have its exact moments") {
  const Mixed& m = mixed();
  const double a = (*m.fit)["base"].get("shape")(1), b = (*m.fit)["base"].get("rate")(1);
  const auto moment = [&](double power) {
    return std::exp(std::lgamma(a + power) - std::lgamma(a)) / std::pow(b, power);
  };
  const FormulaPosterior power = m.of(pow(m.g["base"], -1.3));
  CHECK(power.mean()(1) == near(moment(-1.3)));
  CHECK(power.variance()(1) == near(moment(-2.6) - moment(-1.3) * moment(-1.3)));
  CHECK(m.of(2.5 * m.g["base"]).quantile(0.2)(1) == near(2.5 * (*m.fit)["base"].quantile(0.2)(1), 1e-3));
  CHECK(m.of(0 * m.g["base"]).quantile(0.2)(1) == 0);
}

TEST_CASE("sums, selections and dot products of independent terms have exact moments") {
  const Mixed& m = mixed();
  const Expr mean = m.g["level"][m.g["kind"]] - 2 * dot(m.g["w"], m.g["v"]) + m.g["y"];
  CHECK(m.is_exact(mean));
  m.check(m.of(mean), 1, [](const Draw& d) {
    return d["level"](static_cast<Index>(d["kind"](1))) -
           2 * (d["w"](0) * d["v"](1, 0) + d["w"](1) * d["v"](1, 1)) + 2.2;
  });
  const Expr total = sum(m.unit, m.g["base"] * Expr{0.5, 3, -2}[m.g["kind"]]);
  CHECK(m.is_exact(total));
  m.check(m.of(total), 0, [](const Draw& d) {
    const Array choices{0.5, 3, -2};
    return d["base"](0) * choices[static_cast<Index>(d["kind"](0))] +
           d["base"](1) * choices[static_cast<Index>(d["kind"](1))];
  });
}

TEST_CASE("terms that depend on each other are not taken as independent") {
  const Mixed& m = mixed();
  const Var base = m.g["base"];
  m.check(m.of(base * base), 1, [](const Draw& d) { return std::pow(d["base"](1), 2); });
  m.check(m.of(sum(m.time, m.g["z"])), 1,
          [](const Draw& d) { return d["z"](1, 0) + d["z"](1, 1) + d["z"](1, 2); });
  m.check(m.of(sum(m.row, base)), 0, [](const Draw& d) { return 2 * (d["base"](0) + d["base"](1)); });
  m.check(m.of(base + sum(m.unit, base)), 0, [](const Draw& d) { return 2 * d["base"](0) + d["base"](1); });
  m.check(m.of(dot(m.g["w"], m.g["w"])), 0,
          [](const Draw& d) { return std::pow(d["w"](0), 2) + std::pow(d["w"](1), 2); });
}

TEST_CASE("quantiles are the same when there is no room to keep the draws") {
  Graph g;
  const Plate many = g.plate("many", 12'000);
  const Var x = normal(g, "x", {}, {.mean = 0.3, .precision = 2});
  const Var on = bernoulli(g, "on", {}, {.probability = 0.6});
  int passes = 0;
  const auto count_passes = [&](int made, int) { passes += made == 1 ? 1 : 0; };
  const FormulaPosterior posterior(infer(g), x * on * data({many}, test::Numbers(1).normal({many.size()})),
                                   {.draws = 90, .progress = count_passes});
  const std::vector<double> levels{0.01, 0.1, 0.2, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.999};
  const std::vector<Array> few = posterior.at({0, 1, 2, 3}).quantiles(levels);
  CHECK(std::exchange(passes, 0) == 1);
  const std::vector<Array> all = posterior.quantiles(levels);
  CHECK(passes > 1);
  for (std::size_t p = 0; p < levels.size(); ++p)
    CHECK(std::equal(few[p].begin(), few[p].end(), all[p].begin()));
}

TEST_CASE("formulas that are not one number for each element are refused") {
  const Mixed& m = mixed();
  test::check_refused<ModelError>([&] { m.of(m.g["w"] + 1); }, {"'w' has 2 numbers", "dot()"});
  test::check_refused<ModelError>([&] { m.of(m.g["gain"], Plates{m.unit}); }, {"plate 'feature'"});
  test::check_refused<ModelError>([&] { m.of(m.g["base"] * Expr{1, 2, 3}); }, {"shape 3", "unit = 2"});
  test::check_refused<ModelError>([&] { m.of(m.g["level"][m.g["base"]]); }, {"'base' has no states"});
  test::check_refused<InputError>([&] { m.of(m.g["base"]).at({2}); }, {"no element 2"});
  test::check_refused<InputError>([&] { m.of(m.g["base"]).quantile(1); }, {"between 0 and 1"});
}
