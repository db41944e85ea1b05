#include <doctest/doctest.h>

#include <cmath>
#include <random>
#include <vector>

#include "support/noisy_counts.hpp"

using vmp::test::Gains;
using vmp::test::PredictedCount;
using vmp::test::score_with_gains;
using Bins = std::vector<PredictedCount>;

namespace {

double poisson_mass(double count, double rate) {
  return std::exp(count * std::log(rate) - rate - std::lgamma(count + 1));
}

/// E[f(theta)] for theta ~ Gamma(s, s), by the midpoint rule in log theta.
template <class Function>
double average_over_gain(double s, const Function& f) {
  constexpr int points = 260;
  constexpr double from = -9, step = 0.05;
  double sum = 0;
  for (int i = 0; i < points; ++i) {
    const double y = from + i * step, theta = std::exp(y);
    sum += std::exp(s * (std::log(s) + y - theta) - std::lgamma(s)) * f(theta) * step;
  }
  return sum;
}

auto close_to(double value) { return doctest::Approx(value).epsilon(1e-6); }

}  // namespace

TEST_CASE("each noise model's likelihood is the integral over its gains") {
  const Bins bins{{3, 1.4}, {0, 0.6}};
  const double s = 3.5;
  const auto first = [](double theta) { return poisson_mass(3, 1.4 * theta); };
  const auto second = [](double theta) { return poisson_mass(0, 0.6 * theta); };
  const auto likelihood = [&](Gains gains) { return std::exp(score_with_gains(bins, gains, s)); };
  CHECK(likelihood(Gains::none) == close_to(first(1) * second(1)));
  CHECK(likelihood(Gains::each) == close_to(average_over_gain(s, first) * average_over_gain(s, second)));
  CHECK(likelihood(Gains::shared) ==
        close_to(average_over_gain(s, [&](double theta) { return first(theta) * second(theta); })));
  CHECK(likelihood(Gains::walk) == close_to(average_over_gain(s, [&](double theta) {
          return first(theta) * average_over_gain(s, [&](double phi) { return second(theta * phi); });
        })));
}

TEST_CASE("the walk's filter agrees with an average over drawn walks") {
  const Bins bins{{1, 0.8}, {0, 1.1}, {2, 0.9}, {4, 2.5}, {1, 0.3}, {3, 1.2}, {0, 0.5}, {2, 1}};
  for (const double s : {4.0, 60.0}) {
    std::mt19937 random(11);
    std::gamma_distribution<> innovation(s, 1 / s);
    constexpr int walks = 40'000;
    double sum = 0;
    for (int walk = 0; walk < walks; ++walk) {
      double theta = 1, likelihood = 1;
      for (const PredictedCount& bin : bins) {
        theta *= innovation(random);
        likelihood *= poisson_mass(bin.count, bin.rate * theta);
      }
      sum += likelihood;
    }
    CHECK(std::abs(score_with_gains(bins, Gains::walk, s) - std::log(sum / walks)) < 0.06);
  }
}

TEST_CASE("the walk's probabilities of a last count add up to that of the counts before it") {
  for (const double s : {0.6, 25.0}) {
    Bins bins{{2, 0.7}, {0, 0.4}, {1, 0.2}};
    const double before = score_with_gains(bins, Gains::walk, s);
    bins.push_back({0, 0.01});
    double sum = 0;
    for (; bins.back().count < 40; ++bins.back().count)
      sum += std::exp(score_with_gains(bins, Gains::walk, s) - before);
    CHECK(sum == doctest::Approx(1).epsilon(1e-4));
  }
}

TEST_CASE("the walk's filter reaches its limits") {
  SUBCASE("tiny innovations leave a Poisson") {
    const Bins bins(50, {2, 1.5});
    CHECK(score_with_gains(bins, Gains::walk, 1e8) ==
          doctest::Approx(score_with_gains(bins, Gains::none, 0)).epsilon(1e-4));
  }
  SUBCASE("huge counts reveal the gain, which leaves the innovations' density") {
    const Bins bins{{3e7, 2e7}, {1e7, 2e7}, {5e7, 4e7}};
    const double s = 5;
    double expected = 0, theta = 1;
    for (const PredictedCount& bin : bins) {
      const double phi = bin.count / bin.rate / theta;
      expected += s * (std::log(s * phi) - phi) - std::lgamma(s) - std::log(bin.count);
      theta *= phi;
    }
    CHECK(score_with_gains(bins, Gains::walk, s) == close_to(expected));
  }
  SUBCASE("a burst after a long silence is unlikely but possible") {
    Bins bins(200, {0, 2});
    bins.push_back({500, 2});
    CHECK(std::isfinite(score_with_gains(bins, Gains::walk, 8)));
  }
}
