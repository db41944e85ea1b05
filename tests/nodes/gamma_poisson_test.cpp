// Closed forms for a rate ~ Gamma(2, 3), where the ELBO is the exact log evidence.
#include <vmp/nodes/special.hpp>
#include <vmp/vmp.hpp>

#include "support/errors.hpp"
#include "support/numbers.hpp"

using namespace vmp;
using test::near;

namespace {

struct GammaPoisson {
  explicit GammaPoisson(const Array& counts, const std::optional<Array>& exposures = {})
      : n(g.plate("n", counts.size())),
        rate(gamma(g, "rate", {}, {.shape = 2, .rate = 3})),
        y(poisson(g, "y", {n}, exposures ? rate * *exposures : Expr(rate)).observe(counts)) {}

  void check(double shape, double posterior_rate, double elbo) const {
    const Fit fit = infer(g);
    CHECK(fit.status() == Status::converged);
    CHECK(fit[rate].get("shape")() == near(shape));
    CHECK(fit[rate].get("rate")() == near(posterior_rate));
    CHECK(std::abs(fit.elbo() - elbo) < 1e-6);
  }

  Graph g;
  Plate n;
  Var rate, y;
};

}  // namespace

TEST_CASE("counts give the conjugate posterior and the exact evidence") {
  GammaPoisson({0, 4, 1}).check(7, 6, -6.943894);
  GammaPoisson(Array::filled({100})).check(2, 103, -7.072233);
  GammaPoisson(Array()).check(2, 3, 0);
}

TEST_CASE("a missing count is summed out, and can be predicted") {
  for (const std::optional<Array>& exposures : {std::optional<Array>(), std::optional(Array{1, 1, 1})}) {
    const GammaPoisson model({0, missing, 1}, exposures);
    model.check(3, 5, -1.937942);
    const Fit fit = infer(model.g);
    CHECK(std::abs(log_predictive(fit, model.y, {missing, 4, missing}) + 5.005952) < 1e-6);
    CHECK(predict(fit, model.y, 4000).mean[1] == near(0.6, 0.03));
    test::check_refused<InputError>(
        [&] {
          log_predictive(fit, model.y, {1, 4, missing});
        },
        {"position 0", "missing"});
    GammaPoisson({missing, missing, missing}, exposures).check(2, 3, 0);
  }
}

TEST_CASE("exposures scale the rate") {
  GammaPoisson({2, 3}, Array{0.1, 0.06}).check(7, 3.16, -14.807837);
  GammaPoisson({2, 0, 3}, Array{0.1, 0, 0.06}).check(7, 3.16, -14.807837);
  test::check_refused<InputError>(
      [] {
        infer(GammaPoisson({2, 3}, Array{0.1, 0}).g);
      },
      {"'y'", "n 1", "exposure is 0"});
  test::check_refused<InputError>(
      [] {
        GammaPoisson({2, 3}, Array{0.1, -1});
      },
      {"rate of 'y'", "n 1", "0 or more"});
}

TEST_CASE("rows find their unit through one index map or two") {
  for (const bool composed : {false, true}) {
    Graph g;
    const Plate unit = g.plate("unit", 2);
    const Plate trial = g.rows("trial", {{unit, {0, 1, 1}}});
    const Plate row = composed ? g.rows("row", {{trial, {2, 0, 1}}}) : g.rows("row", {{unit, {1, 0, 1}}});
    const Var rate = gamma(g, "rate", {unit}, {.shape = 2, .rate = 3});
    poisson(g, "y", {row}, rate).observe({2, 5, 3});
    const Fit fit = infer(g);
    test::check_close(fit[rate].get("shape"), {7, 7});
    test::check_close(fit[rate].get("rate"), {4, 5});
  }
}

TEST_CASE("a Gamma's quantiles invert its distribution function") {
  const GammaPoisson model({0, missing, 1});
  const double x = 5 * infer(model.g)[model.rate].quantile(0.3)();
  CHECK(1 - std::exp(-x) * (1 + x + x * x / 2) == near(0.3));
}

TEST_CASE("a random shape matches numerical integration") {
  const Array children{0.7, 1.9, 1.2, 0.4, 2.6, 0.9};
  for (const bool tied : {true, false}) {
    for (const double prior_rate : {0.3, 1e-4}) {
      Graph g;
      const Var c = gamma(g, "c", {}, {.shape = 2, .rate = prior_rate});
      gamma(g, "y", {g.plate("n", 6)}, {.shape = c, .rate = tied ? c * 0.8 : Expr(0.8)}).observe(children);
      const Fit fit = infer(g);

      const double median = fit[c].quantile(0.5)(), step = 2e-3;
      double evidence = 0, mean = 0, below = 0;
      for (int i = 0; i < 30'000; ++i) {
        const double x = (i + 0.5) * step;
        double log_joint = test::log_gamma_density(x, 2, prior_rate);
        for (const double y : children) log_joint += test::log_gamma_density(y, x, tied ? 0.8 * x : 0.8);
        evidence += step * std::exp(log_joint);
        mean += step * std::exp(log_joint) * x;
        if (x < median) below = evidence;
      }
      CHECK(fit.elbo() == near(std::log(evidence), 1e-9));
      CHECK(fit[c].mean()() == near(mean / evidence, 1e-9));
      CHECK(below / evidence == near(0.5, 1e-3));
    }
  }
}

TEST_CASE(
    "Stirling's form is the paper's closed form, and gives away 0.081 nats per child at a large shape") {
  const Array children = test::Numbers(1).normal({200}, 1, 0.03);
  const auto fitted = [&](bool stirling) {
    Graph g;
    const Var c = gamma(g, "c", {}, {.shape = 2, .rate = 1e-4});
    gamma(g, "y", {g.plate("n", 200)}, {.shape = c, .rate = c, .stirling = stirling}).observe(children);
    return infer(g);
  };
  double rate = 1e-4;
  for (const double y : children) rate += y - std::log(y) - 1;
  CHECK(fitted(true)["c"].get("shape")() == near(102));
  CHECK(fitted(true)["c"].get("rate")() == near(rate));
  CHECK((fitted(false).elbo() - fitted(true).elbo()) / 200 == near(0.081, 1e-3));
}

TEST_CASE("a shape and its children converge together in a few sweeps") {
  Graph g;
  const Plate unit = g.plate("unit", 300);
  const Var c = gamma(g, "c", {}, {.shape = 1, .rate = 0.001});
  const Var rate = gamma(g, "rate", {unit}, {.shape = c, .rate = c * 0.5});
  poisson(g, "y", {unit}, rate).observe(test::Numbers(2).whole({300}, 12));
  const Fit fit = infer(g, {.tolerance = 0, .max_sweeps = 9, .check_every_update = true});
  CHECK(fit.elbo_trace()[7] == test::near(fit.elbo(), 1e-13));

  // The fixed point is that of the plain update: q(c) given the children, by numerical integration.
  double slope = -0.001;
  const Array mean = fit[rate].mean(), mean_log = fit[rate].get("mean_log");
  for (Index j = 0; j < 300; ++j) slope += std::log(0.5) + mean_log[j] - 0.5 * mean[j];
  const auto log_q = [&](double x) { return slope * x + 300 * (x * std::log(x) - std::lgamma(x)); };
  double total = 0, moment = 0;
  for (int i = 1; i < 20'000; ++i) {
    const double weight = std::exp(log_q(i * 0.005) - log_q(fit[c].mean()()));
    total += weight;
    moment += weight * i * 0.005;
  }
  CHECK(fit[c].mean()() == near(moment / total, 1e-7));
  CHECK(fit[rate].get("rate")[0] == near(1 + 0.5 * moment / total, 1e-5));
}

TEST_CASE("the vector form of a Gamma's update agrees with the special functions of one number") {
  std::vector<double> shapes{10, std::nextafter(10.0, 0.0), 1, 2};
  for (double shape = 1.0 / 65536; shape < 1e12; shape *= 1.21) shapes.push_back(shape + 1 - 1);
  Graph g;
  const Var x = gamma(g, "x", {g.plate("n", std::ssize(shapes))}, {.shape = Array(shapes), .rate = 1.7});
  const Fit fit = infer(g);
  const Array mean_log = fit[x].get("mean_log");
  for (Index i = 0; i < mean_log.size(); ++i) {
    const double expected = plugin::digamma(shapes[i]) - std::log(1.7);
    CHECK(std::abs(mean_log[i] - expected) < 4e-15 * (1 + std::abs(expected)));
  }
  // With no data the posterior is the prior, so the entropy cancels the energy.
  shapes.resize(110);
  Graph moderate;
  gamma(moderate, "x", {moderate.plate("n", 110)}, {.shape = Array(shapes), .rate = 1.7});
  CHECK(std::abs(infer(moderate).elbo()) < 1e-9);
}
