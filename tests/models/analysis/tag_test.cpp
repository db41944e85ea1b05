#include <doctest/doctest.h>

#include "support/errors.hpp"
#include "support/files.hpp"
#include "support/numbers.hpp"
#include "vmp/neurons_eye/analysis.hpp"
#include "vmp/neurons_eye/fit.hpp"
#include "vmp/neurons_eye/output.hpp"
#include "vmp/neurons_eye/simulate.hpp"

using namespace vmp;
using namespace vmp::neurons_eye;

namespace {

template <class Keep>
Recording rows_where(const Recording& all, const Keep& keep) {
  Recording some{all.axes, all.trials, {}, {}, {}, {}, {}};
  const Index covariates = std::ssize(all.axes.covariates);
  for (Index row = 0; row < all.size(); ++row) {
    if (!keep(row)) continue;
    for (const auto column : {&Recording::unit, &Recording::time, &Recording::trial, &Recording::count})
      (some.*column).push_back((all.*column)[row]);
    for (Index c = 0; c < covariates; ++c) some.covariates.push_back(all.covariates[row * covariates + c]);
  }
  return some;
}

/// One of the stimuli, which are equally long, as a recording of its own.
Recording stimulus_alone(const Recording& all, int stimulus) {
  const auto bins = static_cast<int>(all.axes.stimulus_lengths[0]);
  Recording one = rows_where(all, [&](Index row) { return all.time[row] / bins == stimulus; });
  for (std::int32_t& time : one.time) time %= bins;
  one.axes.stimuli = {all.axes.stimuli[stimulus]};
  one.axes.stimulus_lengths = {bins};
  return one;
}

Array time_course(const Array& features, Index feature, Index first, Index bins) {
  Array course = Array::filled({bins});
  for (Index time = 0; time < bins; ++time) course[time] = features(first + time, feature);
  return course;
}

}  // namespace

TEST_CASE("gains learned on one stimulus tag another") {
  constexpr int bins = 1000;
  Experiment experiment{.units = 40, .stimuli = 2, .bins = bins, .features = 3, .covariates = 0};
  Settings settings{.features = 4};
  SUBCASE("the default model") {}
  SUBCASE("dwells, trial noise and a real covariate") {
    experiment.covariates = 1;
    experiment.real_covariates = true;
    experiment.dynamics = settings.dynamics = Dynamics::semi_markov;
    experiment.noise = settings.noise = Noise::trial;
    settings.max_dwell = 45;
  }
  const Simulation truth = simulate(experiment);
  const Result result = fit(stimulus_alone(truth.recording, 0), settings);
  const Tags tags = tag(result, stimulus_alone(truth.recording, 1));
  REQUIRE(tags.features.shape() == Shape{bins, 3});
  for (Index k = 0; k < 3; ++k) {
    // The same true feature, with the same sign, as on the stimulus that was fitted.
    double best = 0, tagged = 0;
    for (Index real = 0; real < 3; ++real) {
      const double r = test::correlation(time_course(result.features, k, 0, bins),
                                         time_course(truth.features, real, 0, bins));
      if (std::abs(r) < std::abs(best)) continue;
      best = r;
      tagged = test::correlation(time_course(tags.features, k, 0, bins),
                                 time_course(truth.features, real, bins, bins));
    }
    CHECK(std::copysign(1, best) * tagged > 0.95);
  }
}

TEST_CASE("tags repeat the fit's features on its own trials, and a trial's depend on no other") {
  const Recording recording =
      simulate({.units = 25, .bins = 200, .repeats = 3, .features = 1, .covariates = 1}).recording;
  const Result result = fit(recording, {.features = 1, .tolerance = 1e-9});
  REQUIRE(result.features_used() == 1);
  test::check_close(tag(result, recording).features, result.features, 0.01);

  const Tags each = tag(result, recording, {.per_trial = true});
  REQUIRE(each.trials == recording.trials);
  const Tags second =
      tag(result, rows_where(recording, [&](Index row) { return recording.trial[row] == 1; }));
  test::check_close(time_course(each.features, 0, 200, 200), second.features, 0.01);

  const test::Scratch scratch;
  write_tags(each, scratch / "tags.csv");
  CHECK(test::contents(scratch / "tags.csv").starts_with("stimulus,trial,time,feature_1\n1,1,0,"));

  Recording renamed = recording;
  renamed.axes.units[3] = "new";
  test::check_refused<InputError>([&] { tag(result, renamed); }, {"unit 'new' is not in the fit"});
}
