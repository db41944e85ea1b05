#include <doctest/doctest.h>

#include <cmath>
#include <random>

#include "made_up_fit.hpp"
#include "neurons_eye/analysis/baselines.hpp"
#include "vmp/neurons_eye/analysis.hpp"
#include "vmp/neurons_eye/fit.hpp"
#include "vmp/neurons_eye/output.hpp"

using namespace vmp;
using namespace vmp::neurons_eye;

namespace {

/// Two units in 6 trials of 20 bins, whose exposures differ by bin and by trial.
Recording unevenly_exposed(double rate_in_odd_bins) {
  std::mt19937 random(1);
  Recording recording{{{"a", "b"}, {"s"}, {20}, {}}, {"1", "2", "3", "4", "5", "6"}, {}, {}, {}, {}, {}};
  for (int row = 0; row < 2 * 6 * 20; ++row) {
    recording.unit.push_back(row / 120);
    recording.trial.push_back(row / 20 % 6);
    recording.time.push_back(row % 20);
    recording.exposure.push_back((1 + row % 5) * std::uniform_real_distribution(0.5, 1.5)(random));
    const double rate = row % 2 == 1 ? rate_in_odd_bins : 4;
    recording.count.push_back(std::poisson_distribution(rate * recording.exposure.back())(random));
  }
  return recording;
}

double naive_constant_score(const Split& parts) {
  std::array<double, 2> spikes{}, exposure{};
  for (Index row = 0; row < parts.training.size(); ++row) {
    spikes[parts.training.unit[row]] += parts.training.count[row];
    exposure[parts.training.unit[row]] += parts.training.exposure[row];
  }
  double total = 0;
  for (Index row = 0; row < parts.held_out.size(); ++row) {
    const int unit = parts.held_out.unit[row], count = parts.held_out.count[row];
    const double mean = parts.held_out.exposure[row] * spikes[unit] / exposure[unit];
    total += count * std::log(mean) - mean - std::lgamma(count + 1);
  }
  return total;
}

}  // namespace

TEST_CASE("the constant rate of a score and of a comparison is per exposure") {
  const Recording recording = unevenly_exposed(4);
  const Settings settings{.features = 0, .noise = Noise::none};
  const Split parts = split(recording, 0, 2);
  const Result saved = from_bytes(to_bytes(fit(parts.training, settings)));
  CHECK(score(saved, parts.held_out).constant_log_likelihood == doctest::Approx(naive_constant_score(parts)));

  const Comparison comparison = compare(recording, {settings}, {.folds = 2});
  const double constant = naive_constant_score(parts) + naive_constant_score(split(recording, 1, 2));
  CHECK(comparison.constant.log_likelihood == doctest::Approx(constant));
  CHECK(std::abs(comparison.psth.bits_per_spike()) < 0.005);
  CHECK(std::abs(comparison.ranked[0].held_out.bits_per_spike()) < 0.005);
}

TEST_CASE("the PSTH is per exposure") {
  const neurons_eye::detail::ShrunkPsth psth(unevenly_exposed(400));
  for (Index time = 1; time < 20; time += 2) CHECK(psth.rate(time, 0) == doctest::Approx(400).epsilon(0.07));
}

TEST_CASE("a label that only lengthens the bins is not decoded from the counts") {
  constexpr Index stimuli = 40;
  const Result result =
      test::made_up_fit({.stimuli = stimuli, .bins = 1, .features = 1, .covariates = false});
  Recording recording = test::draw_trials(result, 2);
  for (Index row = 0; row < recording.size(); ++row) {
    recording.exposure.push_back(recording.time[row] < stimuli / 2 ? 0.25 : 2);
    recording.count[row] = static_cast<std::int32_t>(8 * recording.exposure.back());
  }
  Labels labels;
  test::add_label(labels, "length", stimuli,
                  [](Index time) { return time < stimuli / 2 ? "short" : "long"; });
  for (const Decoding& each : decode(result, recording, labels, {.folds = 2}))
    if (each.inputs.ends_with("counts")) CHECK(each.mean_hit_rate == doctest::Approx(0.5));
}
