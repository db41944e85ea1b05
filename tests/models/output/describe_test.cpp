#include <doctest/doctest.h>

#include <array>
#include <sstream>

#include "models/analysis/made_up_fit.hpp"
#include "vmp/neurons_eye/output.hpp"

using namespace vmp;
using namespace vmp::neurons_eye;

namespace {

/// Whether the description holds `words`, however it is wrapped and aligned.
bool says(const Result& result, const std::string& words, const Labels* labels = nullptr) {
  std::istringstream text(describe(result, {.labels = labels}));
  std::string flat;
  for (std::string word; text >> word;) flat += word + ' ';
  return flat.find(words) != std::string::npos;
}

/// One feature, on in the first three of twelve bins, that raises two units and lowers one.
Result plain_fit() {
  Result result = test::made_up_fit({.units = 4, .features = 1});
  for (Index time = 0; time < 12; ++time) result.features[time] = time < 3;
  for (Index unit = 0; unit < 4; ++unit)
    test::set_gamma(result.gain, unit, 100, std::array{2.0, 0.5, 1.05, 3.0}[unit]);
  return result;
}

}  // namespace

TEST_CASE("the description gives each feature's figures") {
  const Result result = plain_fit();
  CHECK(describe(result).starts_with("Found 1 feature in the spikes of 4 units.\n"));
  CHECK(says(result, "is on 25% of the time, for about 0.1 s"));
  CHECK(says(result, "raises the firing of 2 units and lowers that of 1."));
  CHECK(says(result, "192 observations of 2 stimuli in 12 bins of 50 ms, with 2 covariates"));
  CHECK(says(result, "1 2,500 25% 0.1 s 1.30 2 1 "));
  CHECK(!says(result, "Warning"));
  CHECK(says(test::made_up_fit({.units = 1, .features = 0}), "Found no features in the spikes of 1 unit."));
}

TEST_CASE("the description names a label only if it matches, and says which way round") {
  const Result result = plain_fit();
  Labels labels;
  test::add_label(labels, "third", 12, [](Index time) { return time % 3 ? "no" : "yes"; });
  CHECK(says(result, "No feature matches a label", &labels));
  test::add_label(labels, "sound", 12, [](Index time) { return time < 3 ? "lo\x1bw tone" : "silence"; });
  CHECK(says(result, "on in 100% of the bins with sound = lo w tone and in 0% of the others (NMI 1.00)",
             &labels));
  for (Index time = 0; time < 3; ++time) labels.values[1][time] = time == 0 ? "click" : "tone";
  CHECK(says(result, "off with sound = silence (1.00)", &labels));
}

TEST_CASE("the description warns of what needs another fit") {
  Result result = plain_fit();
  result.settings.features = 1;
  CHECK(says(result, "Raise --features"));
  result.reproducibility = {0.3};
  CHECK(says(result, "did not reproduce feature 1"));
  result.status = Status::sweep_limit;
  CHECK(says(result, "--max-sweeps"));
  result.status = Status::interrupted;
  CHECK(says(result, "--resume"));
}

TEST_CASE("the description leads with confirmed features, and names graded signals") {
  Result result = test::made_up_fit({.units = 10, .features = 3});
  result.tested = true;
  result.p_value = {0.3, 0.002, 1};
  for (Index unit = 0; unit < 10; ++unit)
    test::set_gamma(result.gain, 3 * unit + 2, 60, std::pow(result.gain.mean(unit, 0), -0.5));
  CHECK(says(result, "Found 1 confirmed feature in the spikes of 10 units, and 2 that"));
  CHECK(says(result, "Feature 2, the strongest that is confirmed"));
  CHECK(says(result, "down 2 yes 0.002 1,250"));
  CHECK(says(result, " 1 NO 0.3 2,500"));
  CHECK(!says(result, "in proportion"));
  result.p_value = {0.01, 0.002, 0.04};
  CHECK(says(result, "gains of features 1, 3 are nearly in proportion"));
}

TEST_CASE("a match may be a set of values, and is set against chance") {
  Result result = test::made_up_fit({.stimuli = 24, .bins = 2, .features = 1});
  for (Index time = 0; time < 48; ++time) result.features[time] = time / 2 % 4 < 2;
  Labels labels;
  test::add_label(labels, "name", 48, [](Index time) { return "n" + std::to_string(time / 2); });
  CHECK(says(result, "so this may be chance", &labels));
  test::add_label(labels, "animal", 48, [](Index time) {
    return std::array{"cat", "dog", "ant", "bee"}[time / 2 % 4];
  });
  CHECK(says(result, "animal in {cat, dog} and in 0% of the others (NMI 1.00)", &labels));
  CHECK(!says(result, "may be chance", &labels));
}

TEST_CASE("the description warns of features before onset, and of names that differ only in case") {
  Result result = plain_fit();
  result.axes.origin = "go cue + 0.1 s";
  CHECK(!says(result, "Before time 0"));
  result.axes.origin = "go cue - 0.1 s";
  CHECK(says(result, "Before time 0 the stimuli already differ in feature 1"));
  for (Index time = 6; time < 9; ++time) result.features[time] = 1;
  CHECK(!says(result, "Before time 0"));

  result.axes.stimuli = {"Église", "église"};
  CHECK(says(result, "'Église' and 'église' differ only in case"));
}
