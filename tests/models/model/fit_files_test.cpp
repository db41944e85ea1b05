// Adding up repeats while reading, and dividing the units among processes, must not change a fit.
#include <doctest/doctest.h>

#include <mutex>
#include <vmp/neurons_eye/fit.hpp>
#include <vmp/neurons_eye/simulate.hpp>

#include "support/errors.hpp"
#include "support/files.hpp"
#include "support/numbers.hpp"
#include "support/thread_peers.hpp"

namespace vmp::test {
namespace {

using namespace neurons_eye;

/// Simulated counts in a table, with a few missing so that cells differ in their repeats.
struct CountsOnDisk {
  explicit CountsOnDisk(int covariates = 0) {
    const Recording all = simulate({.units = 9,
                                    .stimuli = 3,
                                    .bins = 60,
                                    .repeats = 10,
                                    .features = 2,
                                    .covariates = covariates,
                                    .real_covariates = true,
                                    .bin_width = 0.2,
                                    .seed = 5})
                              .recording;
    Recording some{all.axes, all.trials, {}, {}, {}, {}, {}};
    for (Index row = 0; row < all.size(); ++row) {
      if (row % 37 == 5) continue;
      some.unit.push_back(all.unit[row]);
      some.time.push_back(all.time[row]);
      some.trial.push_back(all.trial[row]);
      some.count.push_back(all.count[row]);
      for (int c = 0; c < covariates; ++c) some.covariates.push_back(all.covariates[row * covariates + c]);
    }
    write_counts(some, table);
    read.covariates = all.axes.covariates;
  }

  /// On that many ranks, or without any. The result is the first's.
  Result fit(int ranks, Index rows_in_memory, const Settings& settings,
             const FitOptions& options = {}) const {
    if (ranks == 0) return fit_files({table}, {read, rows_in_memory}, settings, options);
    Result first;
    on_ranks(ranks, [&](const std::shared_ptr<Peers>& peers) {
      Result own = fit_files({table}, {read, rows_in_memory, peers}, settings, options);
      if (peers->rank() == 0) first = std::move(own);
    });
    return first;
  }

  Scratch folder;
  std::filesystem::path table = folder / "counts.csv";
  ReadOptions read;
};

constexpr Index few_rows = 2000, all_rows = 1'000'000;

void check_same_fit(const Result& actual, const Result& expected) {
  CHECK(actual.elbo == near(expected.elbo, 1e-6));
  CHECK(actual.axes == expected.axes);
  CHECK(actual.counts == expected.counts);
  CHECK(actual.observations == expected.observations);
  CHECK(actual.warnings == expected.warnings);
  CHECK(actual.unit_effects == expected.unit_effects);
  check_close(actual.features, expected.features, 1e-2);
  check_close(actual.p_value, expected.p_value, 1e-3);
  check_close(actual.gain.lower, expected.gain.lower, 1e-2);
  check_close(actual.baseline.upper, expected.baseline.upper, 1e-2);
  check_close(actual.covariate_gain.mean, expected.covariate_gain.mean, 1e-2);
  check_close(actual.covariate_mean, expected.covariate_mean);
  check_close(actual.private_gain.mean, expected.private_gain.mean, 1e-2);
}

}  // namespace

TEST_CASE("a fit by cells, or by shards, is the fit of the rows") {
  const CountsOnDisk counts(1);
  for (const Noise noise : {Noise::independent, Noise::none}) {
    const Settings settings{.features = 3, .noise = noise, .tolerance = 1e-9};
    const Result rows = fit(read_recording({counts.table}, counts.read), settings);
    REQUIRE(rows.features_used() == 2);
    REQUIRE(rows.tested);
    const Result cells = counts.fit(0, few_rows, settings);
    CHECK(cells.state.contains("portable"));
    check_same_fit(cells, rows);
    if (noise == Noise::none) continue;
    check_same_fit(counts.fit(2, all_rows, settings), rows);
    check_same_fit(counts.fit(3, few_rows, settings), rows);
  }
}

TEST_CASE("noise that cannot be pooled, and private responses, are sharded too") {
  const CountsOnDisk counts;
  Settings settings{.features = 2, .noise = Noise::trial, .tolerance = 1e-8};
  settings.more_noise = {Noise::shared};
  settings.private_responses = true;
  const Result rows = counts.fit(0, few_rows, settings);
  CHECK_FALSE(rows.state.contains("portable"));
  check_same_fit(counts.fit(2, few_rows, settings), rows);
}

TEST_CASE("a checkpoint resumes whichever way the rows are then held") {
  const CountsOnDisk counts;
  const Settings settings{.features = 3, .tolerance = 1e-9, .calibration = false};
  const Result finished = counts.fit(0, all_rows, settings);
  for (const auto& [before, after] : {std::pair{0, 2}, {3, 0}}) {
    std::mutex saving;
    Result checkpoint;
    const auto stop = [&](const FitProgress& now) {
      if (now.sweeps < 8) return true;
      Result so_far = now.result();
      const std::lock_guard lock(saving);
      checkpoint = std::move(so_far);
      return false;
    };
    CHECK(counts.fit(before, before == 0 ? all_rows : few_rows, settings, {stop}).status ==
          Status::interrupted);
    const Result resumed =
        counts.fit(after, after == 0 ? all_rows : few_rows, settings, {.resume = &checkpoint});
    CHECK(resumed.status == Status::converged);
    CHECK(resumed.elbo == near(finished.elbo, 1e-4));
    CHECK(resumed.features_used() == finished.features_used());
  }

  const Result by_cells = counts.fit(0, few_rows, settings);
  Recording other = read_recording({counts.table});
  std::swap(other.count[0], *std::ranges::max_element(other.count));
  check_refused<InputError>([&] { fit(other, settings, {.resume = &by_cells}); }, {"other data"});
}

}  // namespace vmp::test
