#include <doctest/doctest.h>

#include <algorithm>
#include <array>
#include <map>
#include <numeric>
#include <random>
#include <set>

#include "made_up_fit.hpp"
#include "neurons_eye/design/presentations.hpp"
#include "support/errors.hpp"
#include "support/files.hpp"
#include "vmp/error.hpp"
#include "vmp/neurons_eye/analysis.hpp"
#include "vmp/neurons_eye/read.hpp"

using namespace vmp;
using namespace vmp::neurons_eye;
using neurons_eye::detail::ShrunkPsth;
using Column = std::vector<std::int32_t>;

TEST_CASE("folds count the repeats of each unit and stimulus, whatever the trials' numbers") {
  // Unit 0 sees stimulus 0 in trials 1, 4 and 6, and stimulus 1 in trials 2 and 3. Unit 1 sees only trial 4.
  const Recording recording{{{"a", "b"}, {"x", "y"}, {2, 1}, {"c"}, 0, 0},
                            test::numbered("t", 7),
                            {0, 0, 0, 0, 0, 0, 1, 0},
                            {0, 1, 0, 0, 2, 2, 0, 1},
                            {6, 4, 1, 4, 3, 2, 4, 1},
                            {10, 11, 12, 13, 14, 15, 16, 17},
                            {0, 1, 2, 3, 4, 5, 6, 7}};
  const Split parts = split(recording, 1, 2);
  CHECK(parts.held_out.count == Column{11, 13, 14});
  CHECK(parts.held_out.time == Column{1, 0, 2});
  CHECK(parts.held_out.covariates == std::vector<double>{1, 3, 4});
  CHECK(parts.training.count == Column{10, 12, 15, 16, 17});
  CHECK(parts.training.axes == recording.axes);
  CHECK(parts.held_out.axes == recording.axes);
  CHECK(split(recording, 2, 3).held_out.count == Column{10});

  test::check_refused<InputError>([&] { split(recording, 0, 1); }, {"at least 2 folds"});
  test::check_refused<InputError>([&] { split(recording, 4, 4); }, {"no fold 4", "0 to 3"});
}

TEST_CASE("the PSTH's shrinkage finds the spread of the true rates") {
  // For rates drawn from Gamma(6, 3) the posterior mean is (spikes + 6) / (repeats + 3).
  Result truth = test::made_up_fit({.units = 1, .stimuli = 1, .bins = 1500, .features = 0, .repeats = 0});
  test::set_gamma(truth.baseline, 0, 50, 1);
  test::set_log_normal(truth.covariate_gain, 1, 1, 0);
  std::mt19937 random(2);
  for (Index time = 0; time < 1500; ++time) {
    truth.covariate_mean(time, 0) = 0;
    truth.covariate_mean(time, 1) = 40 + 20 * std::log(std::gamma_distribution<>(6, 1 / 3.0)(random));
  }
  const ShrunkPsth psth(test::draw_trials(truth, 5));
  CHECK(psth.shrinkage() == doctest::Approx(6).epsilon(0.15));
  CHECK(psth.score(test::draw_trials(truth, 1, 8)).bits_per_spike() > 0.03);
}

TEST_CASE("the PSTH is the constant rate where it has no evidence") {
  const Recording one_repeat{{{"a", "b"}, {"x"}, {3}, {}, 0, 0}, {"t"}, {0, 0}, {0, 2}, {0, 0}, {1, 6}, {}};
  const ShrunkPsth psth(one_repeat);
  CHECK(psth.rate(0, 0) == doctest::Approx(3.5));
  CHECK(psth.rate(1, 0) == 3.5);
  CHECK(psth.rate(2, 1) == 3.5);
}

TEST_CASE("the PSTH of real recordings scores as expected" * doctest::skip(test::no_data())) {
  for (const auto& [name, bits] : {std::pair("roitman-lip", 0.016), std::pair("zhang-desimone-it", 0.0325)}) {
    const Split parts = split(read_recording({test::data_folder() / name / "counts.csv.gz"}), 3);
    const double scored = ShrunkPsth(parts.training).score(parts.held_out).bits_per_spike();
    CHECK(std::abs(scored / bits - 1) < 0.05);
  }
}

TEST_CASE("pooling and grouping by presentation agree with a map, in any order of the rows") {
  Recording recording;
  recording.axes = {{"a", "b", "c"}, {"x", "y"}, {4, 3}, {}};
  std::vector<int> rows(3 * 3 * 7);
  std::iota(rows.begin(), rows.end(), 0);
  SUBCASE("by unit") {}
  SUBCASE("shuffled") { std::ranges::shuffle(rows, std::mt19937(3)); }
  std::map<std::pair<int, int>, std::pair<int, int>> cells;
  std::map<std::array<int, 3>, std::set<int>> times_shown;
  for (const int row : rows) {
    if (row % 5 == 0 || row % 7 == 2) continue;
    const int unit = row / 21, trial = row / 7 % 3, time = row % 7;
    recording.unit.push_back(unit);
    recording.trial.push_back(trial);
    recording.time.push_back(time);
    recording.count.push_back(row);
    cells[{time, unit}].first += 1;
    cells[{time, unit}].second += row;
    times_shown[{unit, time / 4, trial}].insert(time);
  }

  PooledCounts expected;
  for (const auto& [cell, sums] : cells) {
    expected.time.push_back(cell.first);
    expected.unit.push_back(cell.second);
    expected.repeats.push_back(sums.first);
    expected.spikes.push_back(static_cast<float>(sums.second));
  }
  CHECK(neurons_eye::detail::pool(recording) == expected);

  const neurons_eye::detail::Presentations presentations(recording);
  REQUIRE(presentations.size() == std::ssize(times_shown));
  Index next = 0;
  for (const auto& [key, times] : times_shown) {
    const auto found = presentations.rows(next++);
    CHECK(std::ranges::equal(found, times, {}, [&](int row) { return recording.time[row]; }));
    CHECK(std::array{recording.unit[found[0]], recording.time[found[0]] / 4, recording.trial[found[0]]} ==
          key);
  }
}
