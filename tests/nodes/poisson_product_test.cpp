// Models that are the same must agree, whichever way the product factor lays them out.
#include <vmp/detail/vector_math.hpp>
#include <vmp/vmp.hpp>

#include "support/numbers.hpp"

using namespace vmp;
using test::near;

namespace {

enum class Dwell { markov, semi_markov };

/// Random rows over units and times: a full grid if there are many, and sparse if there are few.
struct Scattered {
  Scattered(int units, int times, Index rows)
      : unit(g.plate("unit", units)),
        time(g.plate("time", times)),
        row(g.rows("row", {{unit, numbers.indices(rows, units)}, {time, numbers.indices(rows, times)}})),
        baseline(gamma(g, "baseline", {unit}, {.shape = 2.5, .rate = 1.5})),
        gain(gamma(g, "gain", {unit, feature}, {.shape = 1.5, .rate = 1.2})) {}

  Var switches(Dwell dwell = Dwell::markov) {
    const Array start{0.6, 0.4}, transition{{0.8, 0.2}, {0.3, 0.7}};
    return dwell == Dwell::markov
               ? markov_chain(g, "z", {feature}, time, {start, transition, state})
               : semi_markov_chain(g, "z", {feature}, time,
                                   {start, transition, test::Numbers(2).probabilities({2, 19}), 0, state});
  }

  Fit fit(const Expr& rate, const Options& options) {
    poisson(g, "y", {row}, rate).observe(test::Numbers(3).whole({row.size()}, 7));
    return infer(g, options);
  }

  test::Numbers numbers{1};
  Graph g;
  Plate feature = g.plate("feature", 2), state = g.plate("state", 2), unit, time, row;
  Var baseline, gain;
};

Fit fit_everything(int units, int times, Index rows, Dwell dwell, int threads) {
  Scattered model(units, times, rows);
  Graph& g = model.g;
  const Var s = gamma(g, "s", {model.unit}, {.shape = 2, .rate = 0.1});
  const Expr x = data({model.time}, model.numbers.normal({times}));
  return model.fit(model.baseline * product(model.feature, pow(model.gain, model.switches(dwell))) *
                       pow(gamma(g, "beta", {model.unit}, {11, 10}), x) *
                       gamma(g, "theta", {model.row}, {s, s}),
                   {.tolerance = 0, .max_sweeps = 3, .threads = threads, .search = false});
}

}  // namespace

TEST_CASE("gated gains match the same product built from general parts") {
  for (const Index rows : {20, 600}) {
    CAPTURE(rows);
    const auto fitted = [&](bool fused) {
      Scattered model(9, 12, rows);
      const Var z = model.switches();
      // The general form selects between the gain and a variable pinned at 1.
      const Var by_state = gamma(model.g, "by_state", {model.unit, model.feature, model.state},
                                 {.shape = {1e11, 1.5}, .rate = {1e11, 1.2}});
      const Expr gains = fused ? pow(model.gain, z) : by_state[z];
      const Array shape = test::Numbers(4).uniform({9, 2}, 2, 9);
      Array both_shapes = Array::filled({9, 2, 2}, 1e11);
      for (Index i = 0; i < shape.size(); ++i) both_shapes[2 * i + 1] = shape[i];
      const Fit fit = model.fit(model.baseline * product(model.feature, gains),
                                {.tolerance = 0,
                                 .max_sweeps = 3,
                                 .order = {z, model.baseline},
                                 .start = {{z, {{"probabilities", {0.7, 0.3}}}},
                                           {model.gain, {{"shape", shape}, {"rate", 4}}},
                                           {by_state, {{"shape", both_shapes}, {"rate", {1e11, 4}}}}},
                                 .check_every_update = true});
      return std::pair(fit[z].mean(), fit.elbo_terms()["y"]);
    };
    const auto fused = fitted(true), general = fitted(false);
    test::check_close(fused.first, general.first, 1e-8);
    CHECK(fused.second == near(general.second, 1e-8));
  }
}

TEST_CASE("pooled noise matches noise that is stored row by row") {
  for (const Index rows : {15, 400}) {
    const auto fitted = [&](bool pooled) {
      Scattered model(6, 7, rows);
      const Var s = gamma(model.g, "s", {model.unit}, {.shape = 2, .rate = 0.1});
      const Var theta = gamma(model.g, "theta", {model.row}, {.shape = s, .rate = s});
      // A second child, even one that is never seen, keeps the noise from being pooled.
      if (!pooled) poisson(model.g, "unseen", {model.row}, theta).observe(Array::filled({rows}, missing));
      const Expr exposure = data({model.time}, model.numbers.uniform({7}, 0.5, 2));
      return model.fit(model.baseline * exposure * theta, {.tolerance = 1e-15, .check_every_update = true});
    };
    const Fit pooled = fitted(true), stored = fitted(false);
    CHECK(pooled.elbo() == near(stored.elbo(), 1e-10));
    test::check_close(pooled["s"].mean(), stored["s"].mean(), 1e-4);
    test::check_close(pooled["theta"].mean(), stored["theta"].mean(), 1e-4);
  }
}

TEST_CASE("terms that differ within a cell match those of a factor that pools nothing") {
  enum Term { exposure = 1, by_trial = 2, by_unit_and_trial = 4, noise = 8 };
  constexpr Index units = 9, times = 6, trials = 5;
  for (const int terms : {1, 2, 4, 5, 6, 9, 10, 12, 15}) {
    for (const double seen : {1.0, 0.8, 0.2}) {
      CAPTURE(terms);
      CAPTURE(seen);
      const auto fitted = [&](bool pooled) {
        test::Numbers numbers(terms);
        Graph g;
        const Plate unit = g.plate("unit", units), time = g.plate("time", times),
                    trial = g.plate("trial", trials);
        const Plates rows{unit, trial, time};
        const Shape shape{units, trials, times};
        Array counts = numbers.whole(shape, 9);
        const Array chance = numbers.uniform(shape, 0, 1);
        for (Index i = 0; i < counts.size(); ++i) counts[i] = chance[i] < seen ? counts[i] : missing;
        const Var z = markov_chain(g, "z", {}, time, {Array{0.6, 0.4}, Array{{0.8, 0.2}, {0.3, 0.7}}});
        const Var gain = gamma(g, "gain", {unit}, {.shape = 1.5, .rate = 1.2});
        Expr rate = gamma(g, "baseline", {unit}, {.shape = 2.5, .rate = 1.5}) * pow(gain, z);
        if (terms & exposure) rate = rate * data(rows, numbers.uniform(shape, 0.3, 3));
        if (terms & by_trial) rate = rate * gamma(g, "shared", {trial}, {.shape = 6.5, .rate = 5.5});
        if (terms & by_unit_and_trial)
          rate = rate * gamma(g, "own", {unit, trial}, {.shape = 7.5, .rate = 8.5});
        if (terms & noise) {
          // Pooling integrates out the noise of missing rows, which would otherwise weigh on a learned shape.
          const Expr s = seen == 1 ? Expr(gamma(g, "s", {unit}, {.shape = 20, .rate = 4}))
                                   : data({unit}, numbers.uniform({units}, 2, 9));
          rate = rate * gamma(g, "theta", rows, {.shape = s, .rate = s});
        }
        // A mixture of one takes the general density.
        const Plate one = g.plate("one", 1);
        if (!pooled)
          rate =
              (rate * data({one}, {1.0}))[categorical(g, "only", {}, {dirichlet(g, "pi", {}, one, {1.5})})];
        poisson(g, "y", rows, rate).observe(counts);
        return infer(g, {.tolerance = 1e-14, .start = {{z, {{"probabilities", {0.7, 0.3}}}}}});
      };
      const Fit pooled = fitted(true), general = fitted(false);
      CHECK(pooled.elbo() == near(general.elbo(), 1e-9));
      test::check_close(pooled["gain"].mean(), general["gain"].mean(), 1e-4);
    }
  }
}

TEST_CASE("a real covariate's gain reaches the optimum of its log-normal bound") {
  const Array x{-2.5, -0.4, 0.3, 1.7, 3.1}, counts{0, 2, 1, 6, 14};
  Graph g;
  const Var beta = gamma(g, "beta", {}, {.shape = 11, .rate = 10});
  poisson(g, "y", {g.plate("n", 5)}, 1.5 * pow(beta, x)).observe(counts);
  const Fit fit = infer(g, {.tolerance = 1e-15, .check_every_update = true});

  const auto bound = [&](double mean, double variance) {
    double total = 11 * std::log(10) - std::lgamma(11) + 11 * mean - 10 * std::exp(mean + variance / 2) +
                   std::log(2 * M_PI * M_E * variance) / 2;
    for (Index i = 0; i < 5; ++i) {
      total += counts[i] * (std::log(1.5) + x[i] * mean) -
               1.5 * std::exp(x[i] * mean + x[i] * x[i] * variance / 2) - std::lgamma(counts[i] + 1);
    }
    return total;
  };
  const double mean = fit[beta].get("mean_log")(), variance = fit[beta].get("variance_log")();
  CHECK(fit.elbo() == near(bound(mean, variance)));
  CHECK(std::abs(bound(mean + 1e-5, variance) - bound(mean - 1e-5, variance)) < 1e-9);
  CHECK(std::abs(bound(mean, variance * 1.0001) - bound(mean, variance * 0.9999)) < 1e-9);
}

TEST_CASE("every vector target agrees with the scalar one") {
  const std::vector<std::int64_t> targets = detail::vector_targets();
  const auto fits = [](std::int64_t target) {
    detail::force_vector_target(target);
    std::vector<Fit> result{fit_everything(21, 37, 900, Dwell::markov, 1),
                            fit_everything(21, 37, 60, Dwell::semi_markov, 1)};
    Graph g;
    const Plate n = g.plate("n", 37), state = g.plate("state", 3);
    const Var z = categorical(g, "z", {n}, {dirichlet(g, "pi", {}, state, {1.5})});
    poisson(g, "y", {n}, gamma(g, "rate", {state}, {1.5, 0.3})[z]).observe(test::Numbers(5).whole({37}, 20));
    result.push_back(infer(g, {.tolerance = 0, .max_sweeps = 3}));
    detail::force_vector_target(0);
    return result;
  };
  const std::vector<Fit> scalar = fits(targets.back());
  for (const std::int64_t target : targets) {
    CAPTURE(target);
    const std::vector<Fit> vector = fits(target);
    for (std::size_t i = 0; i < scalar.size(); ++i) {
      CHECK(vector[i].elbo() == near(scalar[i].elbo(), 1e-11));
      test::check_close(vector[i]["z"].mean(), scalar[i]["z"].mean(), 1e-9);
    }
  }
}

TEST_CASE("one thread and two give the same bits") {
  for (const int times : {1000, 20'000}) {
    CHECK(fit_everything(40, times, 60'000, Dwell::markov, 1).snapshot() ==
          fit_everything(40, times, 60'000, Dwell::markov, 2).snapshot());
  }
}

TEST_CASE("a factorised running product follows the plain coordinate updates of its innovations") {
  const Array counts{3, missing, 0, 5, 2, 4, 1};
  Graph g;
  const Plate step = g.sequences("step", {4, 3});
  const Var theta =
      running_product(g, "theta", {}, step, {.innovation = {.shape = 6.5, .rate = 5.5}, .factorised = true});
  poisson(g, "y", {step}, 2.5 * theta).observe(counts);
  const Fit fit = infer(g, {.tolerance = 0, .max_sweeps = 2, .check_every_update = true});

  Array shape = Array::filled({7}, 1), rate = shape;
  for (int sweep = 0; sweep < 2; ++sweep) {
    for (Index j = 0; j < 7; ++j) {
      const Index first = j < 4 ? 0 : 4, end = j < 4 ? 4 : 7;
      shape[j] = 6.5;
      rate[j] = 5.5;
      for (Index t = j; t < end; ++t) {
        if (std::isnan(counts[t])) continue;
        double others = 2.5;
        for (Index i = first; i <= t; ++i) others *= i == j ? 1 : shape[i] / rate[i];
        shape[j] += counts[t];
        rate[j] += others;
      }
    }
  }
  Array mean = shape;
  for (Index t = 0; t < 7; ++t) mean[t] = (t == 0 || t == 4 ? 1 : mean[t - 1]) * shape[t] / rate[t];
  test::check_close(fit[theta].mean(), mean);
}

TEST_CASE("walks that run side by side end where each does alone") {
  const std::vector<Index> lengths{7, 9, 6, 9, 8, 1, 7, 9, 30, 2, 5};
  const auto fitted = [](const std::vector<Index>& sizes, const std::vector<double>& counts) {
    Graph g;
    const Plate step = g.sequences("step", sizes);
    poisson(g, "y", {step}, 0.7 * running_product(g, "theta", {}, step, {{1.5, 1.2}})).observe(counts);
    return infer(g, {.tolerance = 0, .max_sweeps = 4, .check_every_update = true});
  };
  // Counts this far from the prior make some of the walks halve their steps.
  Array counts = test::Numbers(6).whole({93}, 40);
  for (const Index i : {3, 14, 15, 39}) counts[i] = missing;
  const Fit together = fitted(lengths, {counts.begin(), counts.end()});
  const Array means = together["theta"].mean();
  double elbo = 0;
  Index first = 0;
  for (const Index length : lengths) {
    const Fit alone = fitted({length}, {counts.begin() + first, counts.begin() + first + length});
    elbo += alone.elbo();
    for (const double mean : alone["theta"].mean()) CHECK(means[first++] == near(mean, 1e-9));
  }
  CHECK(together.elbo() == near(elbo, 1e-11));
}

TEST_CASE("a running product's joint posterior bounds the evidence, and tightly") {
  const Array counts{3, missing, 9, 5};
  const auto fitted = [&](bool factorised) {
    Graph g;
    const Plate step = g.plate("step", 4);
    poisson(g, "y", {step}, 2.5 * running_product(g, "theta", {}, step, {{12.5, 11.5}, factorised}))
        .observe(counts);
    return infer(g, {.tolerance = 1e-13, .check_every_update = true});
  };

  // The exact filter, on a grid of log x.
  constexpr int points = 400;
  const auto log_x = [](int i) { return -4 + 8.0 * i / points; };
  const auto step_weight = [](double step) {
    return 8.0 / points * std::exp(test::log_gamma_density(std::exp(step), 12.5, 11.5) + step);
  };
  std::vector<double> weights(points);
  for (Index t = 0; t < 4; ++t) {
    std::vector<double> next(points);
    for (int i = 0; i < points; ++i) {
      if (t == 0) next[i] = step_weight(log_x(i));
      for (int j = 0; t > 0 && j < points; ++j) next[i] += weights[j] * step_weight(log_x(i) - log_x(j));
      if (!std::isnan(counts[t])) next[i] *= std::exp(test::log_poisson(counts[t], 2.5 * std::exp(log_x(i))));
    }
    weights = next;
  }
  double evidence = 0, last_mean = 0;
  for (int i = 0; i < points; ++i) {
    evidence += weights[i];
    last_mean += weights[i] * std::exp(log_x(i));
  }
  const Fit joint = fitted(false);
  CHECK(joint.elbo() < std::log(evidence));
  CHECK(joint.elbo() > std::log(evidence) - 0.03);
  CHECK(joint["theta"].mean()[3] == near(last_mean / evidence, 1e-3));
  CHECK(fitted(true).elbo() < joint.elbo() - 0.2);
}
