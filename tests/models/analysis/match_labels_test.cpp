#include <doctest/doctest.h>

#include "made_up_fit.hpp"
#include "support/errors.hpp"
#include "vmp/error.hpp"
#include "vmp/neurons_eye/analysis.hpp"

using namespace vmp;
using namespace vmp::neurons_eye;

TEST_CASE("labels become indicators, each compared over the bins where it is known") {
  const Result result = test::made_up_fit();
  Labels labels;
  test::add_label(labels, "lit", 12, [](Index time) { return time % 4 < 2 ? "1" : "0"; });
  test::add_label(labels, "speed", 12, [](Index time) {
    return std::array{"10", "", "2.5", "-1"}[time / 3];
  });
  const LabelMatch match = match_labels(result, labels);

  std::vector<std::string> names;
  for (const Indicator& indicator : match.indicators)
    names.push_back(indicator.label + " " + indicator.value);
  REQUIRE(names == std::vector<std::string>{"lit 1", "speed -1", "speed 2.5", "speed 10"});
  for (Index feature = 0; feature < 2; ++feature) {
    for (Index column = 0; column < 4; ++column) {
      std::vector<double> p_on, truth;
      for (Index time = 0; time < 12; ++time) {
        const std::string& value = labels.values[column > 0][time];
        if (value.empty()) continue;
        p_on.push_back(result.features(time, feature));
        truth.push_back(value == match.indicators[column].value);
      }
      CHECK(match.nmi(feature, column) == doctest::Approx(nmi(p_on, truth)));
    }
  }
  CHECK(match.on_inside(0, 3) == doctest::Approx(1.0 / 3));
  CHECK(match.on_outside(0, 0) == 1);
}

TEST_CASE("labels of another length are refused") {
  test::check_refused<InputError>(
      [] {
        match_labels(test::made_up_fit(), {{"short"}, {{"a", "b"}}});
      },
      {"'short'", "2 bins", "12"});
}
