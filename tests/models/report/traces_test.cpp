#include "neurons_eye/report/traces.hpp"

#include <doctest/doctest.h>

#include "models/analysis/made_up_fit.hpp"
#include "support/files.hpp"
#include "vmp/neurons_eye/analysis.hpp"
#include "vmp/neurons_eye/output.hpp"

using namespace vmp;
using namespace vmp::neurons_eye;
using namespace vmp::neurons_eye::detail;

TEST_CASE("columns stay within stimuli unless those are too many") {
  const Axes axes{{}, {"a", "b", "c"}, {7, 1, 4}, {}, 0, 0};
  CHECK(column_edges(axes, 100) == Edges{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12});
  CHECK(column_edges(axes, 4) == Edges{0, 3, 7, 8, 12});
  CHECK(column_edges(axes, 2) == Edges{0, 6, 12});
}

TEST_CASE("traces average over the observations of a column") {
  Result result = test::made_up_fit({.units = 2, .stimuli = 1, .bins = 4});
  // Unit 1 is seen only at time 0, and nothing at times 2 and 3.
  result.counts = {{0, 0, 1}, {0, 1, 0}, {3, 2, 1}, {7, 4, 5}};
  const Prediction rates = predict(result);
  const Edges edges{0, 2, 4};

  const auto units = unit_traces(result, rates_of(result), edges);
  REQUIRE(units.size() == 4);
  CHECK(units[0].spikes == 12);
  CHECK(units[0].observations == 4);
  CHECK(units[0].mean == doctest::Approx((3 * rates.mean(0, 0) + rates.mean(1, 0)) / 4));
  CHECK(units[1].upper == doctest::Approx(rates.upper(0, 1)));
  CHECK(units[3].observations == 0);
  CHECK(units[3].lower == doctest::Approx((rates.lower(2, 1) + rates.lower(3, 1)) / 2));

  const RatePoint population = population_trace(result, rates_of(result), edges).front();
  CHECK(population.spikes == 16);
  CHECK(population.mean ==
        doctest::Approx((3 * rates.mean(0, 0) + 2 * rates.mean(0, 1) + rates.mean(1, 0)) / 6));
  CHECK(population.lower < population.mean);
  CHECK(population.upper > population.mean);
  CHECK(feature_traces(result, edges) == std::vector<double>{0, 0, 1, 0.5});
}

TEST_CASE("a report on a million cells stays small") {
  Result result = test::made_up_fit(
      {.units = 1000, .stimuli = 200, .bins = 5, .features = 1, .covariates = false, .repeats = 0});
  for (double& p : result.features) p = std::round(p);
  const test::Scratch scratch;
  write_report(result, scratch / "report.html");
  CHECK(std::filesystem::file_size(scratch / "report.html") < 5'000'000);
}
