#include <doctest/doctest.h>

#include "made_up_fit.hpp"
#include "support/errors.hpp"
#include "vmp/error.hpp"
#include "vmp/neurons_eye/analysis.hpp"
#include "vmp/neurons_eye/fit.hpp"
#include "vmp/neurons_eye/simulate.hpp"

using namespace vmp;
using namespace vmp::neurons_eye;

namespace {

Recording small_recording(Noise noise, double dispersion, int repeats = 6) {
  return simulate({.units = 8,
                   .stimuli = 3,
                   .bins = 30,
                   .repeats = repeats,
                   .features = 1,
                   .covariates = 0,
                   .bin_width = 0.2,
                   .switch_on = 0.1,
                   .switch_off = 0.1,
                   .noise = noise,
                   .dispersion = dispersion})
      .recording;
}

}  // namespace

TEST_CASE("cross-validation ranks first the noise model that drew the data") {
  std::vector<Settings> candidates;
  for (const Noise noise : {Noise::none, Noise::independent, Noise::trial, Noise::autocorrelated})
    candidates.push_back({.features = 1, .noise = noise, .tolerance = 1e-4, .max_sweeps = 50});
  for (const auto& [noise, dispersion] :
       {std::pair(Noise::independent, 3), std::pair(Noise::trial, 3), std::pair(Noise::autocorrelated, 30)}) {
    const Comparison comparison = compare(small_recording(noise, dispersion), candidates, {.folds = 2});
    CHECK(comparison.ranked.front().settings.noise == noise);
  }
}

TEST_CASE("a comparison scores every trial once, and has the full fit's ELBO") {
  const Recording recording = small_recording(Noise::independent, 10, 3);
  const Settings settings{.features = 1};
  int fits_announced = 0;
  const Comparison comparison = compare(
      recording, {settings}, {.progress = [&](const CompareProgress& now) { fits_announced = now.fits; }});
  // Three repeats fill only three of the four folds.
  CHECK(fits_announced == 4);

  double held_out = 0;
  for (int fold = 0; fold < 3; ++fold) {
    const Split parts = split(recording, fold);
    held_out += score(fit(parts.training, settings), parts.held_out).log_likelihood;
  }
  const Candidate& only = comparison.ranked.at(0);
  CHECK(only.held_out.observations == recording.size());
  CHECK(only.held_out.log_likelihood == doctest::Approx(held_out));
  CHECK(only.elbo == fit(recording, settings).elbo);
  CHECK(comparison.constant.bits_per_spike() == 0);
  CHECK(comparison.constant.log_likelihood == doctest::Approx(only.held_out.constant_log_likelihood));
  CHECK(comparison.psth.bits_per_spike() > 0);
  CHECK(only.held_out.poisson_bits_per_spike() > comparison.psth.bits_per_spike());
}

TEST_CASE("without repeats, cells are held out") {
  const Recording recording = simulate({.units = 25, .bins = 300, .features = 1, .covariates = 0}).recording;
  const Comparison comparison = compare(recording, {{.features = 0}, {.features = 1}}, {.folds = 3});
  CHECK(comparison.by_cells);
  const Candidate &best = comparison.ranked.at(0), &worst = comparison.ranked.at(1);
  CHECK(best.held_out.observations == recording.size());
  CHECK(best.settings.features == 1);
  CHECK(best.held_out.bits_per_spike() - worst.held_out.bits_per_spike() > 2 * worst.errors.gap);
  test::check_refused<InputError>([] { compare(simulate({.units = 2, .bins = 1}).recording, {}); },
                                  {"repeated trials"});
}

TEST_CASE("the standard error of a score is its spread over recordings of one truth") {
  const Result truth = test::made_up_fit({.units = 4, .stimuli = 2, .bins = 8, .covariates = false});
  constexpr int recordings = 60;
  double mean = 0, squares = 0, claimed = 0;
  for (int seed = 0; seed < recordings; ++seed) {
    const Comparison comparison = compare(test::draw_trials(truth, 24, seed), {});
    mean += comparison.psth.bits_per_spike() / recordings;
    squares += std::pow(comparison.psth.bits_per_spike(), 2) / recordings;
    claimed += comparison.psth_errors.bits_per_spike / recordings;
  }
  CHECK(claimed / std::sqrt(squares - mean * mean) == doctest::Approx(1).epsilon(0.3).scale(0));
}
