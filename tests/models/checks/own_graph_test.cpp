#include <doctest/doctest.h>

#include <algorithm>

#include "models/checks/populations.hpp"
#include "support/errors.hpp"
#include "vmp/neurons_eye/find_features.hpp"
#include "vmp/neurons_eye/fit.hpp"
#include "vmp/vmp.hpp"

using namespace vmp;
using namespace vmp::neurons_eye;

namespace {

/// The ready-made model without noise, declared by a user on rows.
struct OwnModel {
  explicit OwnModel(const Recording& recording)
      : trial(g.plate("trial", std::ssize(recording.trials))), z(declare(recording)) {}

  Var declare(const Recording& recording) {
    const auto units = static_cast<double>(recording.axes.units.size());
    auto unit = g.plate("unit", std::ssize(recording.axes.units));
    auto feature = g.plate("feature", 2), state = g.plate("state", 2);
    auto time = g.sequences("time", recording.axes.stimulus_lengths);
    auto row = g.rows("row", {{unit, recording.unit}, {time, recording.time}, {trial, recording.trial}});
    auto c0 = gamma(g, "c0", {}, {.shape = 1, .rate = 0.1}),
         d0 = gamma(g, "d0", {}, {.shape = 1, .rate = 0.4});
    auto baseline = gamma(g, "baseline", {unit}, {.shape = c0, .rate = c0 * d0});
    auto c = gamma(g, "c", {feature}, {.shape = 2, .rate = 1e-4});
    auto d = gamma(g, "d", {feature}, {.shape = units, .rate = units});
    auto gain = gamma(g, "gain", {unit, feature}, {.shape = c, .rate = c * d});
    auto pi = dirichlet(g, "pi", {feature}, state, {.concentration = 1});
    auto A = dirichlet(g, "A", {feature, state}, state, {.concentration = {{11, 1}, {1, 11}}});
    auto switches = factorial_hmm(g, "z", feature, time, {.start = pi, .transition = A});
    poisson(g, "count", {row}, baseline * product(feature, pow(gain, switches))).observe(recording.count);
    return switches;
  }

  Graph g;
  Plate trial;
  Var z;
};

double own_response(int unit, int, int stimulus, int bin) {
  return unit < 8 && test::responds(stimulus, bin) ? 2.2 : 1;
}

}  // namespace

TEST_CASE("a user's copy of the model gets the verdicts of the ready-made one") {
  const Recording recording = test::Population{.gain = own_response}.draw();
  const OwnModel own(recording);
  const FoundFeatures found = find_features(own.g, own.z, own.trial);
  const Result ready = fit(recording, {.features = 2, .noise = Noise::none});
  REQUIRE(found.features.size() == 1);
  REQUIRE(ready.features_used() == 1);
  CHECK(found.features[0].confirmed == true);
  // The units' dispersions, which only a user's graph measures, change the weights a little.
  CHECK(std::log(found.features[0].p_value.value_or(1)) ==
        doctest::Approx(std::log(ready.p_value[0])).epsilon(0.05));
  CHECK(found.features[0].units_raised + found.features[0].units_lowered == 8);
  CHECK(found.fit.elbo() == doctest::Approx(ready.elbo).epsilon(1e-4));
}

TEST_CASE("fluctuations that the units share give a user's graph features, but no confirmed one") {
  const auto up_and_down = [](int, int trial, int, int bin) {
    return test::scattered(trial, bin / 6) < 0.5 ? 0.3 : 2.5;
  };
  const OwnModel own(test::Population{.gain = up_and_down}.draw());
  const FoundFeatures found = find_features(own.g, own.z, own.trial);
  REQUIRE(!found.features.empty());
  for (const FoundFeature& feature : found.features) CHECK(feature.confirmed == false);
  CHECK(found.description.starts_with("Found no confirmed features"));
}

TEST_CASE("a user's graph keeps its data when the search for its features is stopped or fails") {
  const Recording recording = test::Population{.gain = own_response}.draw();
  const OwnModel own(recording);
  const FoundFeatures stopped =
      find_features(own.g, own.z, own.trial,
                    {.inference = {.progress = [](const Progress& now) { return now.sweeps < 3; }}});
  CHECK(stopped.fit.status() == Status::interrupted);
  CHECK(stopped.warnings.at(0) == "The fit was stopped before the test.");
  CHECK(*own.g["count"].values() == Array(recording.count));

  test::check_refused<InputError>(
      [&] { find_features(own.g, own.z, own.trial, {.inference = {.restarts = 0}}); }, {"restarts"});
  CHECK(*own.g["count"].values() == Array(recording.count));
  test::check_refused<InputError>(
      [&] { find_features(own.g, own.z, own.trial, {.inference = {.resume = stopped.fit}}); },
      {"every trial"});
}
