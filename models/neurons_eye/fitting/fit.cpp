// The stages of a fit: find features without the held-out trials, test them on those, go on with all trials,
// calibrate, and search again from another seed.
#include "neurons_eye/fitting/fit.hpp"

#include <algorithm>
#include <chrono>
#include <limits>

#include "neurons_eye/checks/checks.hpp"
#include "neurons_eye/fitting/carry.hpp"
#include "neurons_eye/fitting/gather.hpp"
#include "neurons_eye/fitting/state.hpp"
#include "neurons_eye/settings/names.hpp"
#include "neurons_eye/settings/settings.hpp"
#include "vmp/calibrate.hpp"
#include "vmp/plugin/threads.hpp"
#include "vmp/shards.hpp"
#include "vmp/version.hpp"

namespace vmp::neurons_eye {
namespace detail {
namespace {

/// How well a feature recurs is a figure of its every detail, so it needs a closer match than its test
/// does.
constexpr double unchanged = 0.97;

class Fitting {
 public:
  Fitting(const Problem& problem, const FitOptions& given)
      : problem_(problem), settings_(problem.settings), given_(given) {}

  Result run() {
    const bool resumes = given_.resume != nullptr;
    const bool tests = settings_.checks && settings_.features > 0 && problem_.trials.can_test;
    std::optional fit = resumes ? resume(*given_.resume) : tests ? find_and_test() : search(options());
    const Graph graph = problem_.graph();
    const RunFeatures kept(graph, *fit);
    Result result = result_of(graph, *fit);
    const Index search_sweeps = result.sweeps;
    timed(given_.check_seconds, [&] {
      const FittedPieces pieces(problem_, graph, *fit);
      result.unit_effects = unit_effects(pieces);
      result.warnings = data_warnings(pieces, problem_.axes, settings_);
    });
    if (const auto wider = calibrated(graph, *fit, {"baseline", "gain", "beta"}, result)) {
      summarise_units(problem_.design(), graph, *wider, kept, result);
      summarise_noise(*wider, result);
    }
    if (settings_.private_responses && result.status != Status::interrupted)
      add_private_responses(*fit, result);
    fit.reset();  // Its memory is needed.
    if (settings_.checks && !resumes && runs_.empty() && result.status != Status::interrupted &&
        result.features_used() > 0)
      timed(given_.check_seconds, [&] { search_again(kept, search_sweeps, result); });
    result = with_all_units(std::move(result), problem_.share);
    result.counts = with_all_units(problem_.pooled_counts(), problem_.axes.times(), problem_.share);
    return result;
  }

 private:
  Options options() const {
    return {.seed = settings_.seed,
            .restarts = settings_.restarts,
            .tolerance = settings_.tolerance,
            .max_sweeps = settings_.max_sweeps,
            .threads = settings_.threads,
            .search = settings_.search == Search::grow};
  }

  /// Tells the caller, who may stop the fit in any process.
  void report(FitProgress now) {
    now.result = [this, own = std::move(now.result)] { return with_all_units(own(), problem_.share); };
    stopped_ = problem_.share.shards.any(given_.progress && !given_.progress(now));
  }

  /// `so_far` makes a checkpoint of the fit in progress.
  Fit infer_with_progress(const Graph& graph, Options options,
                          const std::function<Result(const Progress&)>& so_far) {
    options.progress = [&](const Progress& now) {
      options.resume.reset();  // Its memory is needed.
      const int restarts = std::max(now.restarts, settings_.restarts);
      report({restarts - now.restarts + now.restart, restarts, earlier_sweeps_ + now.sweeps, now.elbo,
              [&] { return so_far(now); }});
      return !stopped_ && now.sweeps < sweep_budget_;
    };
    return infer(graph, options);
  }

  Options keeping_runs(const Graph& graph, Options options) {
    if (options.restarts > 1)
      options.on_run = [this, graph](const Fit& run) { runs_.emplace_back(graph, run); };
    return options;
  }

  /// The restarts but the one that was kept.
  std::vector<RunFeatures> other_runs(double kept_elbo) const {
    std::vector<RunFeatures> others = runs_;
    const auto itself = std::ranges::find(others, kept_elbo, &RunFeatures::elbo);
    if (itself != others.end()) others.erase(itself);
    return others;
  }

  Fit search(Options options) {
    return infer_with_progress(problem_.graph(), keeping_runs(problem_.graph(), std::move(options)),
                               [&](const Progress& now) { return result_of(problem_.graph(), now.fit()); });
  }

  Fit resume(const Result& earlier) {
    check_resumable(earlier, settings_, problem_.axes);
    Options resuming = options();
    resuming.resume = restore_state(problem_, earlier);
    earlier_sweeps_ = earlier.sweeps - resuming.resume->sweeps();
    if (earlier.reproducibility.size() > 0) reproducibility_ = figures_of(earlier, earlier.reproducibility);
    if (earlier.tested) {
      p_values_ = figures_of(earlier, earlier.p_value);
      // Its restarts were made before the test, so its state knows of only one.
      resuming.restarts = std::max(settings_.restarts - earlier.settings.restarts, 0) + 1;
    }
    return search(std::move(resuming));
  }

  Fit find_and_test() {
    Options going_on = options();
    going_on.restarts = 1;
    Snapshot start;
    {
      const Graph training = problem_.training_graph();
      const Fit found =
          infer_with_progress(training, keeping_runs(training, options()),
                              [&](const Progress& now) { return training_checkpoint(training, now); });
      runs_ = other_runs(found.elbo());
      earlier_sweeps_ = found.sweeps();
      if (!stopped_) {
        timed(given_.check_seconds, [&] {
          const FittedPieces pieces(problem_, training, found);
          p_values_ = {pieces.features.on, test_features(pieces)};
        });
      }
      if (problem_.is_pooled()) {
        start = as_start(state_of(problem_, found));
      } else {
        going_on.resume = carried_into(problem_.graph(), found);
      }
    }
    // The two graphs of a pooled problem are not held at once.
    if (problem_.is_pooled()) going_on.resume = restore_portable(problem_.graph(), start);
    if (stopped_) return *going_on.resume;
    // With no room for another feature, a search could only trade tested features for untested ones.
    if (std::ssize(p_values_->on) == settings_.features) going_on.search = false;
    return infer_with_progress(problem_.graph(), std::move(going_on),
                               [&](const Progress& now) { return result_of(problem_.graph(), now.fit()); });
  }

  Result training_checkpoint(const Graph& training, const Progress& now) const {
    Result checkpoint;
    if (problem_.is_pooled()) {
      checkpoint = result_of(training, now.fit());
      checkpoint.state = as_start(std::move(checkpoint.state));
    } else {
      checkpoint = result_of(problem_.graph(), carried_into(problem_.graph(), now.fit()));
      checkpoint.sweeps += now.sweeps;
    }
    checkpoint.reproducibility = Array();  // One of the runs is this fit itself.
    return checkpoint;
  }

  /// A fit that adds to a finished `result`, which is meanwhile its checkpoint and shares its interruption.
  Fit infer_beside(Result& result, const Graph& graph, const Options& options) {
    earlier_sweeps_ = result.sweeps;
    Fit fit = infer_with_progress(graph, options, [&](const Progress&) { return as_checkpoint(result); });
    if (stopped_) result.status = Status::interrupted;
    return fit;
  }

  void search_again(const RunFeatures& kept, Index first_sweeps, Result& result) {
    Options other = options();
    other.seed = ~settings_.seed;
    // A search that is unluckily slow would cost several times the fit, and has found its features by then.
    const Index unlimited = std::exchange(sweep_budget_, first_sweeps * 3 / 2);
    const Fit again = infer_beside(result, problem_.graph(), other);
    sweep_budget_ = unlimited;
    if (result.status != Status::interrupted)
      result.reproducibility = reproducibility(kept, {RunFeatures(problem_.graph(), again)});
  }

  /// Fitted together with the features, they would take their place.
  void add_private_responses(const Fit& features, Result& result) {
    Design design = problem_.design();
    design.private_responses = true;
    Graph graph;
    declare(graph, design, settings_).observe(*problem_.graph()["count"].values());
    Options holding = options();
    holding.restarts = 1;
    holding.search = false;
    for (const char* name : {"baseline", "gain", "beta", "z"}) holding.hold.push_back(features[name]);
    const Fit fit = infer_beside(result, graph, holding);
    result.sweeps += fit.sweeps();
    if (result.status == Status::interrupted) return;
    summarise_private(calibrated(graph, fit, {}, result).value_or(fit), result);
    result.graph = graph.outline();
    if (fit.status() != Status::converged && !stopped_) result.status = fit.status();
  }

  Result result_of(const Graph& graph, const Fit& fit) const {
    Result result = summarise(problem_, graph, fit, other_runs(fit.elbo()));
    result.sweeps += earlier_sweeps_;
    result.source = given_.source;
    result.source.version = version();
    if (p_values_) {
      result.tested = true;
      result.p_value = p_values_->follow(result, recognisable, 1);
    }
    // The other runs are not saved, so a resumed fit that made no more keeps what they showed.
    if (reproducibility_ && result.reproducibility.size() == 0) {
      const Array kept = reproducibility_->follow(result, unchanged, -1);
      if (std::ranges::count(kept, -1) == 0) result.reproducibility = kept;
    }
    return result;
  }

  /// The fit with these variables and the dispersions calibrated; nothing if it is not wanted or possible.
  std::optional<Fit> calibrated(const Graph& graph, const Fit& fit, std::vector<std::string> names,
                                Result& result) {
    if (!settings_.calibration || stopped_ || fit.status() != Status::converged) return {};
    for (const Noise term : noise_terms(settings_)) names.push_back(dispersion_name(settings_, term));
    if (names.empty()) return {};
    CalibrationOptions options{.each = {problem_.design().unit}, .seed = settings_.seed};
    for (const std::string& name : names) options.variables.push_back(graph[name]);
    struct Stop {};
    options.progress = [&](Index, Index) {
      const int restarts = settings_.restarts;
      report({restarts - 1, restarts, result.sweeps, result.elbo, [&] { return as_checkpoint(result); }});
      if (stopped_) throw Stop();
    };
    std::optional<Fit> wider;
    timed(given_.calibration_seconds, [&] {
      try {
        wider = calibrate(fit, options);
      } catch (const Stop&) {
        result.status = Status::interrupted;
      } catch (const InferenceError&) {
        result.warnings.emplace_back(
            "The calibration did not settle, so intervals are too narrow. A lower --tolerance may help.");
      }
    });
    return wider;
  }

  static Result as_checkpoint(Result result) {
    result.status = Status::interrupted;
    return result;
  }

  static void timed(double* seconds, const std::function<void()>& work) {
    const auto began = std::chrono::steady_clock::now();
    work();
    if (seconds) *seconds += std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
  }

  const Problem& problem_;
  const Settings& settings_;
  const FitOptions& given_;
  std::vector<RunFeatures> runs_;  ///< The finished restarts.
  std::optional<FeatureFigures> p_values_, reproducibility_;
  Index earlier_sweeps_ = 0;  ///< Of the stages before this one.
  Index sweep_budget_ = std::numeric_limits<Index>::max();
  bool stopped_ = false;  ///< By the caller.
};

Result fit_problem(const Problem& problem, const FitOptions& options) {
  Result result;
  plugin::with_threads(problem.settings.threads, [&] { result = Fitting(problem, options).run(); });
  return result;
}

}  // namespace

StoredRecording store_files(const std::vector<std::filesystem::path>& inputs, const FileOptions& files) {
  return store_recording(inputs, files.read,
                         {.shards = Shards(files.peers), .rows_in_memory = files.rows_in_memory});
}

Result fit_stored(StoredRecording stored, const FileOptions& files, const Settings& settings,
                  const FitOptions& options) {
  const bool needs_rows = options.resume && !identifies_its_counts(*options.resume);
  const Index most_rows = needs_rows ? std::numeric_limits<Index>::max() : files.rows_in_memory;
  const auto problem = make_problem(std::move(stored), settings, Shards(files.peers), most_rows);
  return fit_problem(*problem, options);
}

}  // namespace detail

Result fit(Recording recording, const Settings& settings, const FitOptions& options) {
  const auto problem = detail::make_problem(std::move(recording), settings);
  return detail::fit_problem(*problem, options);
}

Result fit_files(const std::vector<std::filesystem::path>& inputs, const FileOptions& files,
                 const Settings& settings, const FitOptions& options) {
  return detail::fit_stored(detail::store_files(inputs, files), files, settings, options);
}

}  // namespace vmp::neurons_eye
