// `simulate`, `demo` and `graph`: the commands that need no recording.
#include <fmt/format.h>

#include "neurons_eye/cli/commands.hpp"
#include "neurons_eye/cli/terminal.hpp"
#include "neurons_eye/output/file_names.hpp"
#include "neurons_eye/output/staging.hpp"
#include "neurons_eye/report/write_outputs.hpp"
#include "neurons_eye/settings/priors_file.hpp"
#include "neurons_eye/simulation/simulate.hpp"
#include "vmp/detail/files.hpp"
#include "vmp/neurons_eye/analysis.hpp"
#include "vmp/neurons_eye/labels.hpp"
#include "vmp/neurons_eye/model.hpp"
#include "vmp/neurons_eye/output.hpp"

namespace vmp::neurons_eye::detail {
namespace {

constexpr Index shown_bins = 400, bins_per_letter = 5;

void refuse_to_replace(const Arguments& arguments, const char* file) {
  if (!std::filesystem::exists(arguments.out / file) || arguments.overwrite) return;
  throw InputError(fmt::format("{} exists. Use --overwrite to replace it, or another --out",
                               (arguments.out / file).string()));
}

void write_true_features(const Simulation& simulation, std::ostream& out) {
  const Axes& axes = simulation.recording.axes;
  const Index features = simulation.features.shape()[1];
  out << "stimulus,time";
  for (Index feature = 0; feature < features; ++feature) out << ",true_" << feature + 1;
  out << '\n';
  for (Index stimulus = 0, time = 0; stimulus < std::ssize(axes.stimuli); ++stimulus) {
    for (Index bin = 0; bin < axes.stimulus_lengths[stimulus]; ++bin, ++time) {
      out << axes.stimuli[stimulus] << ',' << bin;
      for (Index feature = 0; feature < features; ++feature) out << ',' << simulation.features(time, feature);
      out << '\n';
    }
  }
}

Labels as_labels(const Array& features) {
  Labels labels;
  for (Index feature = 0; feature < features.shape()[1]; ++feature) {
    labels.names.push_back(fmt::format("true_{}", feature + 1));
    std::vector<std::string>& values = labels.values.emplace_back();
    for (Index time = 0; time < features.shape()[0]; ++time)
      values.emplace_back(features(time, feature) > 0 ? "1" : "0");
  }
  return labels;
}

std::string strip(const Array& features, Index feature) {
  std::string letters;
  for (Index time = 0; time < shown_bins; time += bins_per_letter)
    letters += features(time, feature) > 0.5 ? '#' : '.';
  return letters;
}

}  // namespace

void run_simulate(const Arguments& arguments) {
  DrawnPriors drawn;
  if (!arguments.priors.empty()) drawn.names = read_priors(arguments.priors, drawn.priors);
  if (drawn.priors.start && arguments.experiment.start_off)
    arguments.read.note(
        "the prior start has no effect, since features start off. Give --no-start-off to draw from it.");
  const FolderLock lock(arguments.out, arguments.read.note);
  refuse_to_replace(arguments, "counts.csv");
  const Simulation simulation = simulate(arguments.experiment, drawn);
  Staging staging(lock);
  vmp::detail::write_file(staging.add("true_features.csv"),
                          [&](std::ostream& out) { write_true_features(simulation, out); });
  write_counts(simulation.recording, staging.add("counts.csv"));
  staging.commit();
  fmt::print(stderr, "Wrote counts.csv ({} rows) and true_features.csv to {}\n", simulation.recording.size(),
             arguments.out.string());
}

void run_demo(const Arguments& arguments) {
  std::optional<FolderLock> lock;
  if (!arguments.out.empty()) {
    lock.emplace(arguments.out, arguments.read.note);
    refuse_to_replace(arguments, files::fit);
  }
  const Settings settings = arguments.settings({.features = 5, .checks = false});
  const Experiment experiment{.seed = settings.seed};
  fmt::print(stderr, "Simulating {} units over {} bins with {} hidden features, and fitting up to {}.\n",
             experiment.units, experiment.bins, experiment.features, settings.features);
  Simulation simulation = neurons_eye::simulate(experiment);
  const Stopwatch clock;
  double calibration_seconds = 0;
  const Result result = [&] {
    ProgressBar bar;
    return fit(std::move(simulation.recording), settings,
               {.progress = [&](const FitProgress& now) { return bar.show(now), true; },
                .calibration_seconds = &calibration_seconds});
  }();
  const double seconds = clock.seconds() - calibration_seconds;

  const Labels truth = as_labels(simulation.features);
  const Array nmi = match_labels(result, truth).nmi;
  fmt::print("Found {} features in {:.1f} s. The first {} bins, where # is on:\n", result.features_used(),
             seconds, shown_bins);
  for (Index real = 0; real < experiment.features && result.features_used() > 0; ++real) {
    Index best = 0;
    for (Index found = 1; found < result.features_used(); ++found)
      if (nmi(found, real) > nmi(best, real)) best = found;
    fmt::print("\ntrue {}   {}\nfound {}  {}  NMI {:.3f}\n", real + 1, strip(simulation.features, real),
               best + 1, strip(result.features, best), nmi(best, real));
  }
  if (!lock) return;
  write_to_locked(result, *lock, {.labels = &truth, .fit_seconds = seconds});
  fmt::print("\nReport: {}\n", (arguments.out / files::report).string());
}

void run_graph(const Arguments& arguments) {
  // Sizes do not show, so any small recording serves.
  const Simulation small =
      neurons_eye::simulate({.units = 2,
                             .bins = 4,
                             .repeats = 2,
                             .covariates = static_cast<int>(arguments.read.covariates.size()),
                             .real_covariates = true});
  const Graph graph = model(small.recording, arguments.settings());
  fmt::print("{}", arguments.format == "dot" ? graph.dot() : graph.schedule());
}

}  // namespace vmp::neurons_eye::detail
