// Fits saved by release 1.0 open whole, predict and score as they did, and resume. Later releases must build
// and pass this unchanged. Its argument is this folder.
#include <algorithm>
#include <cmath>
#include <fstream>
#include <iostream>
#include <sstream>
#include <vmp/neurons_eye/analysis.hpp>
#include <vmp/neurons_eye/fit.hpp>
#include <vmp/neurons_eye/model.hpp>
#include <vmp/neurons_eye/output.hpp>
#include <vmp/neurons_eye/read.hpp>

namespace eye = vmp::neurons_eye;
using std::filesystem::path;

namespace {

int failures = 0;

void require(bool holds, const std::string& fit, const char* what) {
  if (holds) return;
  std::cerr << "broken for " << fit << ": " << what << '\n';
  ++failures;
}

bool near(double left, double right, double tolerance) {
  return std::abs(left - right) <= tolerance * std::abs(right);
}

/// The intervals are approximate, and were found to a hundredth of their spread.
bool predicts_as(const eye::Result& result, const path& table) {
  const vmp::Prediction rates = eye::predict(result);
  std::ifstream lines(table);
  std::string line;
  std::getline(lines, line);
  vmp::Index cell = 0;
  for (; std::getline(lines, line) && cell < rates.mean.size(); ++cell) {
    std::ranges::replace(line, ',', ' ');
    double skipped = 0, mean = 0, lower = 0, upper = 0;
    std::istringstream(line) >> skipped >> skipped >> skipped >> mean >> lower >> upper;
    if (!near(rates.mean[cell], mean, 1e-6) || !near(rates.lower[cell], lower, 2e-3) ||
        !near(rates.upper[cell], upper, 2e-3)) {
      return false;
    }
  }
  return cell == rates.mean.size();
}

void check_whole_and_resumes(const std::string& name, const eye::Result& saved, const path& counts) {
  const eye::Recording recording = eye::read_recording({counts}, {.covariates = saved.axes.covariates});
  const vmp::Fit whole = vmp::restore(eye::model(recording, saved.settings), saved.state);
  require(near(whole.elbo(), saved.elbo, 1e-8), name, "its whole posterior opens");
  require(eye::from_bytes(eye::to_bytes(saved)) == saved, name, "it can be saved again");

  eye::Settings settings = saved.settings;
  settings.tolerance = 1e-6;
  settings.max_sweeps = 20'000;
  settings.threads = 1;
  const eye::Result resumed = eye::fit(recording, settings, {.resume = &saved});
  // Stirling's rule is no bound at the shapes near 0 of that fit, so its ELBO promises nothing.
  const bool kept = name == "collapsed" ? std::isfinite(resumed.elbo) : resumed.elbo > saved.elbo - 1e-6;
  require(resumed.status == vmp::Status::converged && kept, name, "it resumes");
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 2) return 2;
  const path folder = argv[1];

  std::ifstream list(folder / "fits.txt");
  std::string name, counts;
  vmp::Index features = 0, fits = 0;
  for (double nats = 0, bits = 0; list >> name >> counts >> features >> nats >> bits; ++fits) {
    const eye::Result saved = eye::load(folder / "fits" / (name + ".h5"));
    require(saved.features_used() == features, name, "it has its features");
    require(predicts_as(saved, folder / "fits" / (name + ".csv")), name, "it predicts as it did");
    const eye::Score score = eye::score(
        saved, eye::read_recording({folder / "held_out.csv"}, {.covariates = saved.axes.covariates}));
    require(near(score.log_likelihood, nats, 1e-8) && near(score.poisson_bits_per_spike(), bits, 1e-8), name,
            "it scores as it did");
    check_whole_and_resumes(name, saved, folder / counts);
  }
  require(fits == 23, "fits.txt", "it lists every fit");

  const eye::Result checkpoint = eye::load(folder / "checkpoint.h5");
  require(checkpoint.status == vmp::Status::interrupted, "checkpoint", "it is unfinished");
  check_whole_and_resumes("checkpoint", checkpoint, folder / "counts.csv");
  return failures == 0 ? 0 : 1;
}
