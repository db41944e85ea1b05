#include <doctest/doctest.h>

#include <algorithm>
#include <map>

#include "made_up_fit.hpp"
#include "support/errors.hpp"
#include "support/noisy_counts.hpp"
#include "vmp/error.hpp"
#include "vmp/neurons_eye/analysis.hpp"

using namespace vmp;
using namespace vmp::neurons_eye;

namespace {

double log_poisson(double count, double rate) {
  return count * std::log(rate) - rate - std::lgamma(count + 1);
}

void reverse_rows(Recording& recording) {
  for (auto* column : {&recording.unit, &recording.time, &recording.trial, &recording.count})
    std::reverse(column->begin(), column->end());
  // This reverses the columns too.
  std::reverse(recording.covariates.begin(), recording.covariates.end());
  std::reverse(recording.axes.covariates.begin(), recording.axes.covariates.end());
}

}  // namespace

TEST_CASE("a score adds up its presentations, each at its own covariates") {
  Result result = test::made_up_fit();
  const Recording training = test::draw_trials(result, 4);
  Recording trials = test::draw_trials(result, 2, 99);
  for (Index row = 0; row < trials.size(); ++row) trials.covariates[2 * row + 1] += 15 * trials.trial[row];

  std::vector<double> constant(3);
  for (Index row = 0; row < training.size(); ++row)
    constant[training.unit[row]] += training.count[row] / 48.0;
  std::map<std::array<int, 3>, std::vector<test::PredictedCount>> presentations;
  double spikes = 0, at_mean = 0, at_constant = 0;
  for (Index row = 0; row < trials.size(); ++row) {
    const int unit = trials.unit[row], time = trials.time[row];
    const double count = trials.count[row];
    const double rate = test::mean_rate(result, time, unit, &trials.covariates[2 * row]);
    presentations[{unit, time / 6, trials.trial[row]}].push_back({count, rate});
    spikes += count;
    at_mean += log_poisson(count, rate);
    at_constant += log_poisson(count, constant[unit]);
  }

  reverse_rows(trials);
  for (const Noise noise : {Noise::none, Noise::independent, Noise::trial, Noise::autocorrelated}) {
    double expected = 0;
    for (const auto& [key, bins] : presentations)
      expected +=
          test::score_with_gains(bins, static_cast<test::Gains>(noise), result.dispersion.mean[key[0]]);
    result.settings.noise = noise;
    const Score scored = score(result, trials);
    CHECK(scored.observations == 72);
    CHECK(scored.spikes == spikes);
    CHECK(scored.log_likelihood == doctest::Approx(expected));
    CHECK(scored.bits_per_spike() == doctest::Approx((expected - at_constant) / std::log(2) / spikes));
    CHECK(scored.poisson_bits_per_spike() == doctest::Approx((at_mean - at_constant) / std::log(2) / spikes));
  }
}

TEST_CASE("trials are matched to a fit by name and bin number") {
  Result result = test::made_up_fit({.covariates = false});
  result.settings.noise = Noise::none;
  // One count, of unit u2 in bin 4 of s1. The fit numbers its bins from 1, and this table from 3.
  Recording trials{{{"unused", "u2"}, {"s1", "unseen"}, {2, 9}, {}, 3, 0}, {"t"}, {1}, {1}, {0}, {5}, {}};
  const auto refused = [&](std::initializer_list<std::string> words) {
    test::check_refused<InputError>([&] { score(result, trials); }, words);
  };

  SUBCASE("in another order") {
    CHECK(score(result, trials).log_likelihood ==
          doctest::Approx(log_poisson(5, predict(result).mean(9, 2))));
  }
  SUBCASE("a walk that has passed through unobserved bins") {
    result.settings.noise = Noise::autocorrelated;
    const double s = result.dispersion.mean(2), rate = predict(result).mean(9, 2);
    std::mt19937 random(6);
    std::gamma_distribution<> innovation(s, 1 / s);
    double likelihood = 0;
    for (int walk = 0; walk < 20'000; ++walk) {
      double theta = 1;
      for (int bin = 1; bin <= 4; ++bin) theta *= innovation(random);
      likelihood += std::exp(log_poisson(5, rate * theta)) / 20'000;
    }
    CHECK(std::abs(score(result, trials).log_likelihood - std::log(likelihood)) < 0.04);
  }
  SUBCASE("a unit that was silent in training") {
    std::fill(result.counts.spikes.begin(), result.counts.spikes.end(), 0);
    CHECK(score(result, trials).constant_log_likelihood == doctest::Approx(log_poisson(5, 0.5 / 48)));
  }
  SUBCASE("no spikes") {
    trials.count = {0};
    CHECK(std::isnan(score(result, trials).bits_per_spike()));
  }
  SUBCASE("an unknown unit") {
    trials.unit = {0};
    refused({"unit 'unused'", "'u0', 'u1'"});
  }
  SUBCASE("an unknown stimulus") {
    trials.time = {2};
    refused({"stimulus 'unseen'"});
  }
  SUBCASE("a bin past the end") {
    trials.axes.first_bin = 6;
    refused({"bin 7", "'s1'", "1 to 6"});
  }
  SUBCASE("a bin before the start") {
    trials.axes.first_bin = -1;
    refused({"bin 0", "1 to 6"});
  }
  SUBCASE("another bin width") {
    trials.axes.bin_width = 0.1;
    refused({"0.1 s", "0.05 s"});
  }
  SUBCASE("a missing covariate") {
    result = test::made_up_fit();
    refused({"covariate 'laser'"});
  }
  SUBCASE("an index outside the axes") {
    trials.time = {11};
    refused({"time[0] is 11"});
  }
}
