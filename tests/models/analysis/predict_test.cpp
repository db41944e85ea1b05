#include <doctest/doctest.h>

#include "made_up_fit.hpp"
#include "neurons_eye/analysis/rates.hpp"
#include "vmp/neurons_eye/analysis.hpp"

using namespace vmp;
using namespace vmp::neurons_eye;
using Values = std::vector<double>;

namespace {

constexpr int draws = 20'000;

/// Draws of a rate, multiplied up one term at a time.
struct Draws {
  std::mt19937 random{3};
  Values rates = Values(draws, 1.0);

  void times_gamma(double shape, double mean, double probability = 1) {
    std::gamma_distribution<> gamma(shape, mean / shape);
    std::bernoulli_distribution on(probability);
    for (double& rate : rates)
      if (on(random)) rate *= gamma(random);
  }
};

struct Interval {
  double lower, upper;
};

/// The tolerance is four standard errors of a tail's share.
void check_tails(const Values& rates, const Interval& interval) {
  double below = 0, above = 0;
  for (const double rate : rates) {
    below += rate < interval.lower;
    above += rate > interval.upper;
  }
  CHECK(std::abs(below / draws - 0.025) < 0.0045);
  CHECK(std::abs(above / draws - 0.025) < 0.0045);
}

struct Feature {
  double p_on, shape, mean;
};

void check_against_draws(double baseline_shape, const std::vector<Feature>& features) {
  Result result = test::made_up_fit(
      {.units = 1, .stimuli = 1, .bins = 1, .features = std::ssize(features), .covariates = false});
  Draws drawn;
  test::set_gamma(result.baseline, 0, baseline_shape, 1.7);
  drawn.times_gamma(baseline_shape, 1.7);
  for (Index k = 0; k < std::ssize(features); ++k) {
    result.features[k] = features[k].p_on;
    test::set_gamma(result.gain, k, features[k].shape, features[k].mean);
    drawn.times_gamma(features[k].shape, features[k].mean, features[k].p_on);
  }
  const Prediction prediction = predict(result);
  check_tails(drawn.rates, {prediction.lower[0], prediction.upper[0]});
}

}  // namespace

TEST_CASE("the predicted mean is the sum over every pattern of features") {
  const Result result = test::made_up_fit();
  const Prediction prediction = predict(result);
  REQUIRE(prediction.mean.shape() == Shape{12, 3});
  for (Index time = 0; time < 12; ++time) {
    for (Index unit = 0; unit < 3; ++unit) {
      double expected = 0;
      for (int pattern = 0; pattern < 4; ++pattern) {
        double term = result.baseline.mean(unit);
        for (const int k : {0, 1}) {
          const double p = result.features(time, k);
          term *= pattern >> k & 1 ? p * result.gain.mean(unit, k) : 1 - p;
        }
        expected += term;
      }
      const Estimate& gain = result.covariate_gain;
      if (result.covariate_mean(time, 0) == 1) expected *= gain.mean(unit, 0);
      const double x = (result.covariate_mean(time, 1) - 40) / 20;
      expected *= std::exp(x * gain.mean_log(unit, 1) + x * x * gain.variance_log(unit, 1) / 2);
      CHECK(prediction.mean(time, unit) == doctest::Approx(expected).epsilon(1e-12));
    }
  }
}

TEST_CASE("the interval of a lone baseline is the Gamma's") {
  Result result =
      test::made_up_fit({.units = 3, .stimuli = 1, .bins = 1, .features = 0, .covariates = false});
  // Chi-squared with 1, 2 and 100 degrees of freedom.
  const Values freedom{1, 2, 100}, lower{0.000982069, 0.0506356, 74.2219}, upper{5.02389, 7.37776, 129.561};
  for (Index unit = 0; unit < 3; ++unit)
    test::set_gamma(result.baseline, unit, freedom[unit] / 2, freedom[unit]);
  const Prediction prediction = predict(result);
  for (Index unit = 0; unit < 3; ++unit) {
    CHECK(prediction.lower[unit] / lower[unit] == doctest::Approx(1).epsilon(0.001));
    CHECK(prediction.upper[unit] / upper[unit] == doctest::Approx(1).epsilon(0.001));
  }
}

TEST_CASE("intervals leave 2.5% of posterior draws on each side") {
  SUBCASE("decided features") { check_against_draws(40, {{1, 15, 2.5}, {0, 3, 9}, {1, 4, 0.4}}); }
  SUBCASE("a gain seen with no spikes") { check_against_draws(25, {{1, 0.15, 0.02}, {1, 6, 3}}); }
  SUBCASE("an even chance of a large gain") { check_against_draws(900, {{0.5, 400, 6}}); }
  SUBCASE("a chance inside the tail") { check_against_draws(900, {{0.015, 400, 6}, {0.99, 300, 3}}); }
  SUBCASE("a chance just past the tail") { check_against_draws(900, {{0.04, 0.5, 0.01}, {0.035, 300, 3}}); }
  SUBCASE("gains smaller than the baseline's spread") {
    check_against_draws(20, {{0.5, 300, 1.12}, {0.3, 200, 0.9}, {0.8, 400, 1.14}, {0.4, 900, 0.87}});
  }
  SUBCASE("more patterns than components") {
    std::vector<Feature> features(14);
    for (int k = 0; k < 14; ++k)
      features[k] = {k % 3 ? 0.06 * k : 0.01, 200, std::exp(std::sin(2.3 * k + 1))};
    check_against_draws(500, features);
  }
}

TEST_CASE("intervals include the covariates' gains") {
  Result result = test::made_up_fit({.units = 1, .stimuli = 1, .bins = 1, .features = 0});
  result.covariate_mean = {{1, -10}};
  Draws drawn;
  drawn.times_gamma(80, result.baseline.mean[0]);
  const Values powers{1, -2.5};
  // A fit gives the gains of all its covariates one family.
  SUBCASE("Gamma") {
    for (const Index r : {0, 1}) {
      const double shape = r == 0 ? 2 : 20;
      test::set_gamma(result.covariate_gain, r, shape, 1.4);
      std::gamma_distribution<> gain(shape, 1.4 / shape);
      for (double& rate : drawn.rates) rate *= std::pow(gain(drawn.random), powers[r]);
    }
  }
  SUBCASE("log-normal") {
    for (const Index r : {0, 1}) {
      test::set_log_normal(result.covariate_gain, r, 0.3, 0.05);
      std::lognormal_distribution<> gain(0.3, std::sqrt(0.05));
      for (double& rate : drawn.rates) rate *= std::pow(gain(drawn.random), powers[r]);
    }
  }
  const Prediction prediction = predict(result);
  check_tails(drawn.rates, {prediction.lower[0], prediction.upper[0]});
}

TEST_CASE("the interval of an average over units shares their uncertain feature") {
  Result result =
      test::made_up_fit({.units = 4, .stimuli = 1, .bins = 1, .features = 1, .covariates = false});
  for (Index unit = 0; unit < 4; ++unit) test::set_gamma(result.gain, unit, 4000, 1.5 + unit / 2.0);
  const std::vector<std::pair<Index, double>> units{{0, 3}, {1, 1}, {3, 4}};
  for (const double p_on : {1.0, 0.9}) {
    result.features[0] = p_on;
    std::mt19937 random(5);
    Values averages(draws);
    for (double& average : averages) {
      const bool on = std::bernoulli_distribution(p_on)(random);
      for (const auto& [unit, weight] : units) {
        const double baseline = std::gamma_distribution<>(80, result.baseline.mean[unit] / 80)(random);
        const double gain = std::gamma_distribution<>(4000, result.gain.mean[unit] / 4000)(random);
        average += weight / 8 * baseline * (on ? gain : 1);
      }
    }
    const FormulaPosterior average = neurons_eye::detail::rates_of(result).average({0, 1, 3}, {3, 1, 4});
    check_tails(averages, {average.quantile(0.025)(), average.quantile(0.975)()});
  }
}

TEST_CASE("predictions do not depend on the number of threads") {
  Result result = test::made_up_fit({.bins = 100});
  const Prediction on_all = predict(result);
  result.settings.threads = 1;
  CHECK(predict(result).upper == on_all.upper);
}
