#include <doctest/doctest.h>

#include <nlohmann/json.hpp>

#include "models/analysis/made_up_fit.hpp"
#include "support/files.hpp"
#include "vmp/neurons_eye/analysis.hpp"
#include "vmp/neurons_eye/output.hpp"
#include "vmp/version.hpp"

using namespace vmp;
using namespace vmp::neurons_eye;
using Fields = std::vector<std::string>;

namespace {

/// A CSV file without quoted commas.
struct Table {
  Fields header;
  std::vector<Fields> rows;

  explicit Table(const std::filesystem::path& file) {
    std::ifstream lines(file);
    for (std::string line; std::getline(lines, line);) {
      Fields& fields = header.empty() ? header : rows.emplace_back();
      std::istringstream parts(line);
      for (std::string field; std::getline(parts, field, ',');) fields.push_back(field);
      REQUIRE(fields.size() == header.size());
    }
  }

  doctest::Approx operator()(Index row, const std::string& column) const {
    const auto position = std::find(header.begin(), header.end(), column) - header.begin();
    return doctest::Approx(std::stod(rows.at(row).at(position))).epsilon(1e-6);
  }
};

Table written(const Result& result, const std::string& name) {
  const test::Scratch scratch;
  write_outputs(result, scratch.path());
  return Table(scratch / name);
}

}  // namespace

TEST_CASE("features.csv has a row per bin, numbered as the user's were") {
  const Result result = test::made_up_fit();
  const Table table = written(result, "features.csv");
  CHECK(table.header == Fields{"stimulus", "time", "feature_1", "feature_2"});
  REQUIRE(table.rows.size() == 12);
  CHECK(table.rows[6] == Fields{"s1", "1", "1", "0"});
  CHECK(table(9, "feature_2") == result.features(9, 1));
}

TEST_CASE("units.csv gives rates in Hz and covariate gains in the user's units") {
  const Result result = test::made_up_fit();
  const Table table = written(result, "units.csv");
  REQUIRE(table.rows.size() == 3);
  CHECK(table.rows[2][0] == "u2");
  CHECK(table(2, "baseline") == result.baseline.mean(2));
  CHECK(table(2, "baseline_hz_upper") == 20 * result.baseline.upper(2));
  CHECK(table(1, "gain_2_lower") == result.gain.lower(1, 1));
  CHECK(table(1, "dispersion") == result.dispersion.mean(1));
  CHECK(table(1, "covariate_laser") == result.covariate_gain.mean(1, 0));
  CHECK(table(1, "covariate_laser_step") == 1);

  const double step = 10, at_centre[] = {0, 40}, a_step_up[] = {0, 40 + step};
  CHECK(table(1, "covariate_contrast_step") == step);
  CHECK(table(1, "covariate_contrast") ==
        test::mean_rate(result, 0, 1, a_step_up) / test::mean_rate(result, 0, 1, at_centre));
  CHECK(table(1, "covariate_contrast_upper") == std::sqrt(result.covariate_gain.upper(1, 1)));
}

TEST_CASE("tables leave out what the fit does not have") {
  Result result = test::made_up_fit({.units = 1, .features = 0, .covariates = false});
  result.axes.bin_width = 0;
  result.settings.noise = Noise::none;
  result.dispersion = {};
  CHECK(written(result, "units.csv").header ==
        Fields{"unit", "baseline", "baseline_lower", "baseline_upper"});
  CHECK(written(result, "features.csv").rows[11] == Fields{"s1", "6"});
  CHECK(written(result, "dwell.csv").header == Fields{"feature", "state", "bins", "probability"});
}

TEST_CASE("dwell.csv holds the semi-Markov distribution, or else the geometric one") {
  Result result = test::made_up_fit({.features = 1});
  result.settings.max_dwell = 2;
  const Table markov = written(result, "dwell.csv");
  CHECK(markov.rows[1] == Fields{"1", "off", "2", "0.1", "0.24"});
  CHECK(markov(2, "probability") == 0.5);
  result.dwell = Array{0.1, 0.9, 0.3, 0.7}.reshaped({1, 2, 2});
  CHECK(written(result, "dwell.csv").rows[3] == Fields{"1", "on", "2", "0.1", "0.7"});
}

TEST_CASE("the predictions table holds what predict returns") {
  // More cells than are formatted in one batch.
  const Result result = test::made_up_fit({.units = 300, .bins = 111, .features = 1, .repeats = 0});
  const test::Scratch scratch;
  write_predictions(result, scratch / "rates.csv");
  const Table table(scratch / "rates.csv");
  const Prediction prediction = predict(result);
  CHECK(table.header == Fields{"stimulus", "time", "unit", "mean", "lower", "upper"});
  REQUIRE(std::ssize(table.rows) == prediction.mean.size());
  CHECK(Fields(table.rows.back().begin(), table.rows.back().begin() + 3) == Fields{"s1", "111", "u299"});
  for (Index cell = 0; cell < prediction.mean.size(); cell += 101) {
    CHECK(table(cell, "mean") == prediction.mean[cell]);
    CHECK(table(cell, "lower") == prediction.lower[cell]);
    CHECK(table(cell, "upper") == prediction.upper[cell]);
  }
}

TEST_CASE("a name that looks like a formula stays text in a spreadsheet") {
  Result result = test::made_up_fit();
  result.axes.units[0] = result.axes.stimuli[0] = "=1+1";
  const test::Scratch scratch;
  write_outputs(result, scratch.path());
  write_predictions(result, scratch / "rates.csv");
  for (const char* name : {"features.csv", "units.csv", "rates.csv"}) {
    const Table table(scratch / name);
    CHECK(table.rows[0][0] == "'=1+1");
    CHECK(std::count(table.rows[0].begin(), table.rows[0].end(), "=1+1") == 0);
  }
}

TEST_CASE("summary.json has the fit's figures and settings") {
  const Result result = test::made_up_fit();
  Labels labels;
  test::add_label(labels, "lit", 12, [](Index time) { return time % 4 < 2 ? "no" : "yes"; });
  const test::Scratch scratch;
  write_outputs(result, scratch.path(), {.labels = &labels, .read_seconds = 1.5, .fit_seconds = 2.5});
  const auto summary = nlohmann::json::parse(test::contents(scratch / "summary.json"));
  const nlohmann::json expected{{"/elbo", -1234.5},
                                {"/elbo_trace/1", -1300},
                                {"/sweeps", 17},
                                {"/status", "converged"},
                                {"/features_used", 2},
                                {"/units", 3},
                                {"/observations", 144},
                                {"/seconds/read", 1.5},
                                {"/seconds/fit", 2.5},
                                {"/version", version()},
                                {"/settings/noise", "independent"},
                                {"/settings/priors/gain_shape/rate", 1e-4},
                                {"/covariates/1/centre", 40},
                                {"/features/1/strength", 1250},
                                {"/features/0/best_label/value", "yes"}};
  for (const auto& entry : expected.items())
    CHECK_MESSAGE((summary.at(nlohmann::json::json_pointer(entry.key())) == entry.value()), entry.key());
  CHECK(summary["seconds"]["write"].get<double>() > 0);
}
