// Fits to data drawn from the model find what was put in.
#include <vmp/neurons_eye/fit.hpp>
#include <vmp/neurons_eye/model.hpp>
#include <vmp/neurons_eye/simulate.hpp>
#include <vmp/vmp.hpp>

#include "models/model/recordings.hpp"

using namespace vmp;
using namespace vmp::neurons_eye;
using test::near;

namespace {

double worst_nmi(const Result& result, const Simulation& truth) {
  return std::ranges::min(test::best_nmi(result.features, truth.features));
}

}  // namespace

TEST_CASE("the search finds the true features and no more, strongest first") {
  for (const std::uint64_t seed : {101, 102}) {
    const Simulation truth = simulate({.units = 60, .bins = 1500, .covariates = 1, .seed = seed});
    const Result result = fit(truth.recording, {.features = 6});
    CHECK(result.features_used() == 3);
    CHECK(worst_nmi(result, truth) > 0.85);
    CHECK(std::ranges::is_sorted(result.strength, std::greater()));
    CHECK(std::ranges::is_sorted(result.elbo_trace,
                                 [](double later, double earlier) { return later < earlier - 1e-6; }));
    CHECK(result.elbo_trace.back() == near(result.elbo));
    CHECK(test::correlation(result.baseline.mean, truth.baseline) > 0.95);
  }
}

TEST_CASE("dispersions reach their optimum past plateaus and steps that overshoot") {
  const Experiment small{.units = 20, .bins = 150, .repeats = 3, .features = 1, .covariates = 0};
  std::vector experiments(3, small);
  experiments[1].dispersion = 3;
  experiments[1].seed = 4;
  experiments[2] = {.units = 20, .bins = 300, .repeats = 20, .features = 0, .covariates = 0};
  for (const Experiment& experiment : experiments) {
    const Recording recording = simulate(experiment).recording;
    const double endless = fit(recording, {.features = 0, .tolerance = 0, .max_sweeps = 200}).elbo;
    CHECK(fit(recording, {.features = 0}).elbo == near(endless, 3e-6));
  }
}

TEST_CASE("with too few features it finds true ones rather than blends") {
  const Simulation truth = simulate({.bins = 2000, .covariates = 0, .seed = 103});
  std::vector<double> nmi = test::best_nmi(fit(truth.recording, {.features = 2}).features, truth.features);
  std::ranges::sort(nmi);
  CHECK(nmi[1] > 0.8);
}

TEST_CASE("data without features give none") {
  for (const Noise noise : {Noise::none, Noise::independent}) {
    const Simulation truth = simulate(
        {.units = 30, .bins = 1000, .features = 0, .covariates = 0, .noise = noise, .dispersion = 2});
    CHECK(fit(truth.recording).features_used() == 0);
  }
}

TEST_CASE("random starts find the features too, and restarts say how well they reproduce") {
  const Simulation truth = simulate({.units = 50, .bins = 800, .features = 1, .covariates = 0});
  const Result result =
      fit(truth.recording, {.features = 2, .search = Search::random, .restarts = 3, .tolerance = 1e-5});
  CHECK(worst_nmi(result, truth) > 0.85);
  CHECK(result.reproducibility[0] > 0.85);
}

TEST_CASE("on weak signal with regular dwells, semi-Markov beats Markov and finds the median") {
  const Simulation truth = simulate({.units = 10,
                                     .bins = 4000,
                                     .features = 1,
                                     .covariates = 0,
                                     .dynamics = Dynamics::semi_markov,
                                     .seed = 104});
  const Result markov = fit(truth.recording, {.features = 1});
  const Result semi_markov =
      fit(truth.recording, {.features = 1, .dynamics = Dynamics::semi_markov, .max_dwell = 60});
  CHECK(semi_markov.elbo > markov.elbo);
  CHECK(worst_nmi(semi_markov, truth) > worst_nmi(markov, truth));
  for (const int state : {0, 1}) {
    int median = 0;
    for (double below = 0; below < 0.5; ++median) below += semi_markov.dwell(0, state, median);
    CHECK(std::abs(median - 20) <= 2);
  }
}

TEST_CASE("a semi-Markov feature that stays off for five times the longest dwell does not flicker") {
  Simulation truth = simulate({.units = 20,
                               .bins = 1500,
                               .features = 1,
                               .covariates = 0,
                               .dynamics = Dynamics::semi_markov,
                               .noise = Noise::none});
  std::mt19937_64 random(1);
  Recording& recording = truth.recording;
  for (Index row = 0; row < recording.size(); ++row) {
    if (recording.time[row] >= 600 && recording.time[row] < 800) {
      recording.count[row] = std::poisson_distribution<>(truth.baseline[recording.unit[row]])(random);
    }
  }
  const Result result =
      fit(recording, {.features = 1, .dynamics = Dynamics::semi_markov, .max_dwell = 40, .start_off = true});
  REQUIRE(result.features_used() == 1);
  CHECK(*std::max_element(result.features.begin() + 605, result.features.begin() + 795) < 0.5);
}

TEST_CASE("the running product tracks a drifting gain") {
  const Simulation truth = simulate({.units = 5,
                                     .bins = 50,
                                     .repeats = 40,
                                     .features = 0,
                                     .covariates = 0,
                                     .baseline_hz = {3000, 100},
                                     .noise = Noise::autocorrelated});
  const Fit fitted =
      infer(model(truth.recording, {.features = 0, .noise = Noise::autocorrelated}), {.tolerance = 1e-6});
  Array log_gain = truth.noise;
  for (double& gain : log_gain) gain = std::log(gain);
  CHECK(test::correlation(fitted["theta"].get("mean_log"), log_gain) > 0.9);
}

TEST_CASE("trials of 10,000 bins stay finite under autocorrelated noise") {
  Recording recording =
      simulate({.units = 2, .features = 1, .covariates = 0, .noise = Noise::autocorrelated}).recording;
  std::fill_n(recording.count.begin(), 10'000, 0);
  const Fit fitted = infer(model(recording, {.features = 1, .noise = Noise::autocorrelated}),
                           {.max_sweeps = 10, .search = false});
  CHECK(std::isfinite(fitted.elbo()));
  CHECK(std::ranges::all_of(fitted["theta"].mean(),
                            [](double gain) { return gain > 0 && std::isfinite(gain); }));
}

TEST_CASE("rescaling or shifting a covariate does not change the fit") {
  for (const bool real : {false, true}) {
    Recording recording =
        simulate({.units = 12, .bins = 400, .features = 1, .covariates = 2, .real_covariates = real})
            .recording;
    const Result seconds = fit(recording, {.features = 2});
    for (double& value : recording.covariates) value = 1000 * value + 7;
    const Result milliseconds = fit(recording, {.features = 2});
    CHECK(milliseconds.elbo == near(seconds.elbo));
    test::check_close(milliseconds.covariate_gain.mean, seconds.covariate_gain.mean, 1e-7);
  }
}

TEST_CASE("degenerate recordings fit, with finite results") {
  Experiment experiment{
      .units = 4, .bins = 30, .repeats = 2, .features = 1, .covariates = 2, .real_covariates = true};
  std::function<void(Recording&)> change = [](Recording&) {};
  const auto each_covariate_pair = [&](auto set) {
    change = [=](Recording& recording) {
      for (std::size_t i = 0; i < recording.covariates.size(); i += 2)
        set(recording.covariates[i], recording.covariates[i + 1]);
    };
  };
  SUBCASE("a silent unit") {
    change = [](Recording& recording) { std::fill_n(recording.count.begin(), 60, 0); };
  }
  SUBCASE("no spikes at all") {
    change = [](Recording& recording) { std::ranges::fill(recording.count, 0); };
  }
  SUBCASE("a unit that was never observed") {
    change = [](Recording& recording) { recording.axes.units.emplace_back("absent"); };
  }
  SUBCASE("a single unit") { experiment.units = 1; }
  SUBCASE("a single observation") { experiment.units = experiment.bins = experiment.repeats = 1; }
  SUBCASE("stimuli of one bin") { std::swap(experiment.bins, experiment.stimuli); }
  SUBCASE("very large counts") { experiment.baseline_hz = {3, 1e-8}; }
  SUBCASE("one huge count") {
    change = [](Recording& recording) { recording.count[17] = 1'000'000'000; };
  }
  SUBCASE("a constant covariate") {
    each_covariate_pair([](double& first, double&) { first = 4.2; });
  }
  SUBCASE("duplicated covariates") {
    each_covariate_pair([](double& first, double& second) { first = second; });
  }
  Recording recording = simulate(experiment).recording;
  change(recording);
  for (const Noise noise : {Noise::none, Noise::independent, Noise::trial, Noise::autocorrelated}) {
    const Dynamics dynamics = noise == Noise::trial ? Dynamics::semi_markov : Dynamics::markov;
    const Result result = fit(
        recording, {.features = 2, .dynamics = dynamics, .max_dwell = 8, .noise = noise, .max_sweeps = 30});
    CHECK(std::isfinite(result.elbo));
    for (const Array* values : {&result.features, &result.baseline.upper, &result.gain.upper,
                                &result.covariate_gain.upper, &result.mean_run}) {
      CHECK(std::ranges::all_of(*values, [](double value) { return std::isfinite(value); }));
    }
  }
}

TEST_CASE("an interrupted search resumes and finds the features") {
  const Simulation truth = simulate({.units = 50, .bins = 800, .features = 2, .covariates = 0});
  const Result stopped = fit(truth.recording, {.features = 4},
                             {.progress = [](const FitProgress& now) { return now.sweeps < 8; }});
  CHECK(stopped.status == Status::interrupted);
  CHECK(stopped.features_used() < 2);
  const Result resumed = fit(truth.recording, {.features = 4}, {.resume = &stopped});
  CHECK(resumed.status == Status::converged);
  CHECK(resumed.features_used() == 2);
  CHECK(resumed.elbo == near(fit(truth.recording, {.features = 4}).elbo, 1e-4));
}
