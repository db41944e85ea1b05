// Each case holds simulated data, and the ELBO and posterior that BayesPy 0.5.22 reaches on them.
// VMP_ORACLES names another folder of cases for the same models.
#include <fstream>

#include "oracles/models.hpp"
#include "support/numbers.hpp"

using namespace vmp;
using nlohmann::json;

namespace {

/// A start that is described in words is uninformative, and is replaced before it is read.
std::vector<Start> starts(const Graph& g, const json& description) {
  std::vector<Start> result;
  for (const auto& [name, parameters] : description["init"].items()) {
    if (parameters.contains("start")) continue;
    result.push_back({g[name], {}});
    for (const auto& [parameter, values] : parameters.items())
      if (parameter != "family") result.back().parameters[parameter] = test::to_array(values);
  }
  return result;
}

void check_posterior(const Fit& fit, const json& expected) {
  const std::map<std::string, std::string> ours{
      {"marginals", "probabilities"},           {"expected_transition_counts", "transitions"},
      {"lag_one_covariance", "lag_covariance"}, {"mean_logdet", "mean_log_det"},
      {"mean_tau", "mean_precision"},           {"mean_log_tau", "mean_log_precision"}};
  for (const auto& variable : expected.items()) {
    for (const auto& entry : variable.value().items()) {
      if (entry.key() == "family") continue;
      INFO(variable.key(), ": ", entry.key());
      const Array truth = test::to_array(entry.value());
      Array actual = fit[variable.key()].get(ours.contains(entry.key()) ? ours.at(entry.key()) : entry.key());
      // The last step has no lag.
      if (entry.key() == "lag_one_covariance")
        actual = std::vector<double>(actual.begin(), actual.begin() + truth.size());
      test::check_close(actual, truth, 1e-6);
    }
  }
}

void check_case(const std::string& name) {
  const char* folder = std::getenv("VMP_ORACLES");
  std::ifstream file(std::filesystem::path(folder ? folder : VMP_TESTS_DIR "/oracles/cases") /
                     (name + ".json"));
  REQUIRE(file);
  const json description = json::parse(file);
  const json& expected = description["expected"];
  const auto close = [](const json& value) {
    return doctest::Approx(value.get<double>()).epsilon(1e-8).scale(0);
  };
  const Graph g = test::oracle_model(description);

  Options options{
      .tolerance = 0, .max_sweeps = expected["sweeps"].get<Index>(), .start = starts(g, description)};
  for (const json& variable : description["order"]) options.order.push_back(g[variable.get<std::string>()]);
  const Fit given = infer(g, options);
  for (const int sweep : {1, 2, 5})
    CHECK(given.elbo_trace()[sweep - 1] == close(expected["elbo_after_sweep"][std::to_string(sweep)]));
  CHECK(given.elbo() == close(expected["elbo_converged"]));
  check_posterior(given, expected["posterior"]);

  const Fit derived = infer(g, {.tolerance = 1e-14, .max_sweeps = 100'000, .start = options.start});
  CHECK(derived.elbo() == close(expected["elbo_converged"]));

  // With no start either, states come in any order, which the priors tell apart; the best is no worse.
  if (folder) return;  // That cannot be promised of any data.
  const Fit free = infer(g, {.restarts = 20, .tolerance = 1e-10, .max_sweeps = 100'000});
  CHECK(free.elbo() > given.elbo() - 1e-3);
}

}  // namespace

TEST_CASE("categorical HMM") { check_case("categorical_hmm"); }
TEST_CASE("Dirichlet-Categorical") { check_case("dirichlet_categorical"); }
TEST_CASE("Gamma-Poisson") { check_case("gamma_poisson"); }
TEST_CASE("Gaussian mixture") { check_case("gaussian_mixture"); }
TEST_CASE("hierarchical Gamma-Poisson") { check_case("hierarchical_gamma_poisson"); }
TEST_CASE("LDA") { check_case("lda"); }
TEST_CASE("linear Gaussian state-space model") { check_case("linear_gaussian_ssm"); }
TEST_CASE("linear regression with ARD") { check_case("linear_regression_ard"); }
TEST_CASE("Normal-Gamma") { check_case("normal_gamma"); }
TEST_CASE("Normal, mean field") { check_case("normal_mean_field"); }
TEST_CASE("Poisson HMM") { check_case("poisson_hmm"); }
TEST_CASE("Poisson mixture") { check_case("poisson_mixture"); }
TEST_CASE("PCA with missing values") { check_case("ppca_missing"); }
