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
