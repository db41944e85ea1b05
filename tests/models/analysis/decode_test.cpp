#include <doctest/doctest.h>

#include <map>

#include "made_up_fit.hpp"
#include "support/errors.hpp"
#include "vmp/error.hpp"
#include "vmp/neurons_eye/analysis.hpp"

using namespace vmp;
using namespace vmp::neurons_eye;

namespace {

constexpr Index stimuli = 48, bins = 2, times = stimuli * bins;

/// Each of the eight patterns of three features fills six stimuli in a row.
Index pattern_at(Index time) { return time / bins / 6; }

Result patterned_fit() {
  Result result = test::made_up_fit({.stimuli = stimuli, .bins = bins, .features = 3, .covariates = false});
  for (Index k = 0; k < 3; ++k) {
    for (Index time = 0; time < times; ++time) result.features(time, k) = pattern_at(time) >> k & 1;
    for (Index unit = 0; unit < 3; ++unit) test::set_gamma(result.gain, 3 * unit + k, 50, unit == k ? 30 : 1);
  }
  return result;
}

std::map<std::string, double> mean_hit_rates(const Result& result, const Labels& labels) {
  std::map<std::string, double> rates;
  for (const Decoding& decoding : decode(result, test::draw_trials(result, 2), labels, {.folds = 2}))
    rates[decoding.inputs + " " + decoding.penalty] = decoding.mean_hit_rate;
  return rates;
}

}  // namespace

TEST_CASE("the parity of three features takes triples to decode") {
  Labels labels;
  test::add_label(labels, "parity", times,
                  [](Index time) { return __builtin_parityl(pattern_at(time)) ? "odd" : "even"; });
  const auto rates = mean_hit_rates(patterned_fit(), labels);
  CHECK(rates.size() == 8);
  for (const std::string penalty : {"L1", "L2"}) {
    CHECK(rates.at("feature triples " + penalty) == 1);
    CHECK(rates.at("feature pairs " + penalty) < 0.8);
    CHECK(rates.at("mean counts " + penalty) < 0.8);
  }
}

TEST_CASE("a label that one unit signals is decoded from counts, and without features only from them") {
  Result result = patterned_fit();
  const Recording trials = test::draw_trials(result, 2);
  Labels labels;
  test::add_label(labels, "first", times, [](Index time) {
    if (time < 2 * bins) return time < bins ? "once" : "";
    return pattern_at(time) % 2 ? "yes" : "no";
  });
  result.features = Array::filled({times, 0});
  result.strength = vmp::Array();
  for (const Decoding& decoding : decode(result, trials, labels, {.folds = 2})) {
    CHECK(decoding.classes == std::vector<std::string>{"no", "yes"});
    CHECK(decoding.hit_rates == std::vector<double>(2, decoding.inputs.starts_with("feature") ? 0.5 : 1));
  }
}

TEST_CASE("a label that changes within one stimulus is decoded stretch by stretch") {
  Result result = patterned_fit();
  result.axes.stimuli = {"movie"};
  result.axes.stimulus_lengths = {times};
  Labels labels;
  test::add_label(labels, "first", times, [](Index time) { return std::to_string(pattern_at(time) % 2); });
  CHECK(mean_hit_rates(result, labels).at("feature pairs L1") == 1);
}

TEST_CASE("labels that leave nothing to hold out are refused") {
  Labels labels;
  test::add_label(labels, "name", times, [](Index time) { return std::to_string(time / bins); });
  test::check_refused<InputError>([&] { mean_hit_rates(patterned_fit(), labels); },
                                  {"no label can be decoded"});
}
