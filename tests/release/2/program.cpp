// Written against release 1.1, with fits that it saved. Later releases must build and pass this unchanged.
// Its argument is this folder.
#include <cmath>
#include <iostream>
#include <vmp/neurons_eye/analysis.hpp>
#include <vmp/neurons_eye/find_features.hpp>
#include <vmp/neurons_eye/fit.hpp>
#include <vmp/neurons_eye/model.hpp>
#include <vmp/neurons_eye/output.hpp>
#include <vmp/vmp.hpp>

namespace eye = vmp::neurons_eye;
using std::filesystem::path;

namespace {

int failures = 0;

void require(bool holds, const std::string& what) {
  if (holds) return;
  std::cerr << "broken: " << what << '\n';
  ++failures;
}

bool near(double left, double right, double tolerance) {
  return std::abs(left - right) <= tolerance * std::abs(right);
}

class OneProcess final : public vmp::Peers {
 public:
  int rank() const override { return 0; }
  int size() const override { return 1; }
  void add_up(std::span<double>) override {}
};

void open_and_resume(const path& folder, const std::string& name) {
  const eye::Result saved = eye::load(folder / "fits" / (name + ".h5"));
  const eye::ReadOptions read{.covariates = saved.axes.covariates, .bin_width = saved.axes.bin_width};
  const eye::Recording recording = eye::read_recording({folder / "counts.csv"}, read);
  const vmp::Fit whole = vmp::restore(eye::model(recording, saved.settings), saved.state);
  require(near(whole.elbo(), saved.elbo, 1e-6), name + " opens whole");
  require(eye::from_bytes(eye::to_bytes(saved)) == saved, name + " can be saved again");
  const eye::Result resumed = eye::fit(recording, saved.settings, {.resume = &saved});
  require(resumed.elbo > saved.elbo - 0.1 && resumed.tested == saved.tested, name + " resumes");
}

void fit_files_and_tag(const path& folder) {
  const eye::Result result = eye::fit_files(
      {folder / "counts.csv"}, {.read = {}, .rows_in_memory = 500, .peers = std::make_shared<OneProcess>()},
      {.features = 3, .checks = true, .more_noise = {}, .private_responses = false, .calibration = true});
  require(result.tested && result.p_value[0] < 0.01, "a feature is confirmed");
  const eye::Tags tags =
      eye::tag(result, eye::read_recording({folder / "held_out.csv"}), {.per_trial = true});
  require(tags.trials.size() == 3, "each held-out trial is tagged");
}

void test_own_graph(const path& folder) {
  const eye::Recording recording = eye::read_recording({folder / "counts.csv"});
  vmp::Graph g;
  auto unit = g.plate("unit", 10), trial = g.plate("trial", 12);
  auto time = g.sequences("time", {10, 10, 10});
  auto feature = g.plate("feature", 2);
  auto counts = vmp::Array::filled({10, 12, 30});
  for (vmp::Index row = 0; row < recording.size(); ++row)
    counts(recording.unit[row], recording.trial[row], recording.time[row]) = recording.count[row];
  auto baseline = gamma(g, "baseline", {unit}, {.shape = 2, .rate = 2});
  auto gain = gamma(g, "gain", {unit, feature}, {.shape = 2, .rate = 2});
  auto z =
      factorial_hmm(g, "z", feature, time, {.start = {0.5, 0.5}, .transition = {{0.8, 0.2}, {0.2, 0.8}}});
  const vmp::Expr rate = baseline * product(feature, pow(gain, z));
  poisson(g, "count", {unit, trial, time}, rate).observe(counts);

  const eye::FoundFeatures found = eye::find_features(g, z, trial, {.bin_width = 0.05});
  require(found.features.at(0).confirmed == true, "a graph's feature is confirmed");
  const vmp::Fit wider = vmp::calibrate(found.fit, {.variables = {baseline, gain}, .each = {unit}});
  require(vmp::calibrated_variables(wider).size() == 2 &&
              vmp::covariance(wider, {baseline, gain}, {unit}).shape() == vmp::Shape{10, 3, 3},
          "calibration gives a covariance for each unit");
  const vmp::FormulaPosterior rates(wider, rate, {.draws = 100});
  require(rates.quantile(0.025)[0] < rates.mean()[0], "a rate has an interval");
  require(vmp::held_out_score(g, {found.fit[baseline], found.fit[gain], found.fit[z]}).log_likelihood < 0,
          "trials have a score");
}

void use_links() {
  vmp::Graph g;
  auto row = g.plate("row", 4), option = g.plate("option", 2);
  auto x = normal(g, "x", {}, {.mean = 0, .precision = 1});
  poisson(g, "count", {row}, exp(x)).observe({3, 4, 2, 5});
  bernoulli(g, "first", {row}, {.probability = logistic(x)}).observe({1, 1, 0, 1});
  bernoulli(g, "second", {row}, {.probability = probit(x)}).observe({1, 1, 1, 1});
  const auto log_density = [](double y, double centre, double) { return -(y - centre) * (y - centre) / 2; };
  likelihood(g, "y", {row}, {.log_density = log_density, .first = x}).observe({1.2, 0.8, 1.1, 0.9});
  auto utility = normal(g, "utility", {option}, {.mean = 0, .precision = 1});
  categorical(g, "choice", {row}, {.probabilities = softmax(option, utility)}).observe({1, 1, 1, 0});
  auto shares = beta(g, "shares", {option}, {.a = 1, .b = 1});
  categorical(g, "kind", {row}, {.probabilities = stick_breaking(option, shares)}).observe({0, 0, 0, 1});
  const vmp::Fit fit = vmp::infer(g);
  require(near(fit[x].mean()(), 1.16, 0.03) && fit[utility].mean()(1) > 0 && fit[shares].mean()(0) > 0.5,
          "links give their posteriors");
}

void take_data_in_parts() {
  const auto counted = [](vmp::Graph& g, const vmp::Plate& row) {
    auto rate = gamma(g, "rate", {}, {.shape = 2, .rate = 1});
    poisson(g, "count", {row}, rate).observe({3, 3, 3, 3});
    return rate;
  };
  vmp::Graph first, second;
  counted(first, first.shard("row", 4, std::make_shared<OneProcess>()));
  const vmp::Fit sharded = vmp::restore_portable(first, vmp::portable_snapshot(vmp::infer(first)));
  const vmp::Plate row = second.plate("row", 4);
  counted(second, row).set_prior(sharded["rate"]);
  const vmp::Fit fit =
      vmp::infer(second, {.minibatches = vmp::Minibatches{.plate = row, .size = 2, .passes = 3}});
  require(fit.elbo_is_estimate() && near(fit["rate"].mean()(), 26.0 / 9, 1e-9), "batches add up");
}

}  // namespace

int main(int, char** argv) try {
  const path folder = argv[1];
  for (const char* name : {"default", "sharded", "private", "several_noises", "semi_markov", "plain"})
    open_and_resume(folder, name);
  fit_files_and_tag(folder);
  test_own_graph(folder);
  use_links();
  take_data_in_parts();
  return failures;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
