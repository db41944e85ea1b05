#include <doctest/doctest.h>

#include <algorithm>

#include "populations.hpp"
#include "vmp/neurons_eye/analysis.hpp"
#include "vmp/neurons_eye/fit.hpp"
#include "vmp/neurons_eye/output.hpp"

using namespace vmp;
using namespace vmp::neurons_eye;
using test::Population;

namespace {

/// All units are up or down together, for four bins at a time.
double up_or_down(int trial, int bin) { return test::scattered(trial, bin / 4) < 0.5 ? 0.25 : 1.75; }

/// The first half of the units respond: the even ones up, and the odd ones down.
double half_respond(int unit, int, int stimulus, int bin) {
  return unit < 10 && test::responds(stimulus, bin) ? (unit % 2 == 0 ? 2.5 : 0.4) : 1;
}

Index confirmed_features(const Result& result) {
  Index count = 0;
  for (Index k = 0; k < result.features_used(); ++k) count += result.confirmed(k).value_or(false) ? 1 : 0;
  return count;
}

bool warns(const Population& population, const std::string& words, Settings settings = {}) {
  settings.features = 0;
  const Result result = fit(population.draw(), settings);
  return std::ranges::any_of(result.warnings,
                             [&](const std::string& each) { return each.find(words) != std::string::npos; });
}

}  // namespace

TEST_CASE("shared fluctuations make features, which held-out trials do not confirm") {
  const Population population{.gain = [](int, int trial, int, int bin) { return up_or_down(trial, bin); }};
  const Result result = fit(population.draw(), {.features = 3});
  REQUIRE(result.features_used() > 0);
  CHECK(result.tested);
  CHECK(confirmed_features(result) == 0);
  CHECK(describe(result).starts_with("Found no confirmed features"));
}

TEST_CASE("a true feature is confirmed among shared fluctuations, and only its units are counted") {
  const Population population{.gain = [](int unit, int trial, int stimulus, int bin) {
    return half_respond(unit, trial, stimulus, bin) * (0.7 + 0.6 * test::scattered(trial));
  }};
  double seconds = 0;
  const Result result = fit(population.draw(), {.features = 3}, {.check_seconds = &seconds});
  REQUIRE(confirmed_features(result) == 1);
  REQUIRE(result.confirmed(0) == true);
  CHECK(result.observations == 20 * 3 * 14 * 24);
  CHECK(result.reproducibility[0] > 0.9);
  CHECK(seconds > 0);
  const double sign = result.features(10, 0) > 0.5 ? 1 : -1;
  int others = 0;
  for (Index unit = 0; unit < 10; ++unit) {
    CHECK(result.unit_effects(unit, 0) == (unit % 2 == 0 ? sign : -sign));
    others += result.unit_effects(unit + 10, 0) != 0 ? 1 : 0;
  }
  CHECK(others <= 1);

  CHECK(from_bytes(to_bytes(result)) == result);
  const Result resumed = fit(population.draw(), result.settings, {.resume = &result});
  CHECK(resumed.p_value == result.p_value);
  CHECK(resumed.sweeps > result.sweeps);
}

TEST_CASE("what is found only in the held-out trials is not confirmed") {
  const Population population{.gain = [](int unit, int trial, int stimulus, int bin) {
    return trial / 3 % 4 == 1 ? std::pow(half_respond(unit, trial, stimulus, bin), 2) : 1;
  }};
  const Result result = fit(population.draw(), {.features = 2});
  CHECK(result.features_used() > 0);
  CHECK(confirmed_features(result) == 0);
}

TEST_CASE("features go untested with few repeats, without checks, or after a stop before the test") {
  const Population population{.gain = half_respond};
  Result result;
  SUBCASE("few repeats") {
    result = fit(Population{.repeats = 4, .gain = half_respond}.draw(), {.features = 1});
  }
  SUBCASE("no checks") {
    result = fit(population.draw(), {.features = 1, .checks = false});
    CHECK(result.reproducibility.size() == 0);
  }
  SUBCASE("a stop") {
    const Result stopped = fit(population.draw(), {.features = 1},
                               {.progress = [](const FitProgress& now) { return now.sweeps < 3; }});
    REQUIRE(stopped.status == Status::interrupted);
    result = fit(population.draw(), stopped.settings, {.resume = &stopped});
  }
  REQUIRE(result.features_used() == 1);
  CHECK(!result.confirmed(0).has_value());
  CHECK(describe(result).find("not tested") != std::string::npos);
}

TEST_CASE("each nuisance gets its warning, unless the noise allows for it") {
  CHECK(fit(Population().draw(), {.features = 0}).warnings.empty());
  CHECK(warns({.in_blocks = true}, "in blocks"));
  CHECK(warns({.repeats = 1}, "Without repeats"));

  const Population shared{
      .gain = [](int, int trial, int, int) { return 0.6 + 0.8 * test::scattered(trial); }};
  CHECK(warns(shared, "share fluctuations"));
  CHECK(!warns(shared, "share fluctuations", {.more_noise = {Noise::shared}}));

  CHECK(warns({.spikes_per_burst = 2}, "bursty", {.noise = Noise::trial}));
  CHECK(!warns({.spikes_per_burst = 2}, "bursty"));

  const Population slow{
      .gain = [](int unit, int trial, int, int) { return 0.1 + 2.5 * test::scattered(unit, trial); }};
  CHECK(warns(slow, "from bin to bin"));
  CHECK(!warns(slow, "from bin to bin", {.noise = Noise::trial}));
  CHECK(!warns(slow, "share fluctuations"));
}

TEST_CASE("the noise terms that drew the data predict held-out trials best") {
  Population population{.units = 10, .repeats = 12, .bins = 12};
  Noise term = Noise::shared;
  SUBCASE("shared") {
    population.gain = [](int, int trial, int, int) { return 0.3 + 3 * test::scattered(trial); };
  }
  SUBCASE("drift") {
    term = Noise::drift;
    population.gain = [](int unit, int trial, int, int) { return 3 * std::exp(std::sin(unit) * trial / 25); };
  }
  const Split parts = split(population.draw(), 1, 2);
  const auto fitted = [&](Noise noise, std::vector<Noise> more) {
    return fit(parts.training, {.features = 0, .noise = noise, .more_noise = std::move(more)});
  };
  const Result both = fitted(Noise::independent, {term});
  CHECK(from_bytes(to_bytes(both)) == both);
  const Score plain = score(fitted(Noise::independent, {}), parts.held_out),
              alone = score(fitted(term, {}), parts.held_out);
  CHECK(!alone.is_bound);
  CHECK(alone.log_likelihood > plain.log_likelihood + 20);
  CHECK(score(both, parts.held_out).is_bound);
  CHECK(score(both, parts.held_out).log_likelihood > plain.log_likelihood + 10);
}

TEST_CASE("private responses add what the features cannot hold, and leave those as they were") {
  const auto own = [](int unit, int stimulus, int bin) {
    return 0.2 + 3 * test::scattered(unit, 30 * stimulus + bin);
  };
  const Population population{.units = 12, .gain = [&](int unit, int trial, int stimulus, int bin) {
                                return half_respond(unit, trial, stimulus, bin) * own(unit, stimulus, bin);
                              }};
  const Split parts = split(population.draw(), 3);
  const Result without = fit(parts.training, {.features = 1, .checks = false});
  const Result with = fit(parts.training, {.features = 1, .checks = false, .private_responses = true});
  CHECK(with.features == without.features);
  CHECK(from_bytes(to_bytes(with)) == with);
  CHECK(score(with, parts.held_out).poisson_bits_per_spike() >
        score(without, parts.held_out).poisson_bits_per_spike() + 0.1);
  CHECK(predict(with).mean(5, 3) ==
        doctest::Approx(predict(without).mean(5, 3) * with.private_gain.mean(5, 3)));
}
