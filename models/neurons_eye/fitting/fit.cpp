// The stages of a fit: find features without the held-out trials, test them on those, go on with all trials,
// search again from another seed, and calibrate.
#include "vmp/neurons_eye/fit.hpp"

#include <algorithm>
#include <chrono>
#include <limits>

#include "neurons_eye/checks/checks.hpp"
#include "neurons_eye/fitting/carry.hpp"
#include "neurons_eye/settings/names.hpp"
#include "neurons_eye/settings/settings.hpp"
#include "vmp/calibrate.hpp"
#include "vmp/plugin/threads.hpp"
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
    const Fit fit = resumes ? resume(*given_.resume) : tests ? find_and_test() : search(options());
    Result result = result_of(fit);
    timed(given_.check_seconds, [&] {
      const FittedRows rows(problem_, problem_.graph, fit);
      result.unit_effects = unit_effects(rows);
      result.warnings = data_warnings(rows, settings_);
      if (settings_.checks && !resumes && runs_.empty() && fit.status() != Status::interrupted &&
          result.features_used() > 0)
        search_again(rows.features, result);
    });
    if (const auto wider = calibrated(problem_.graph, fit, {"baseline", "gain", "beta"}, result)) {
      summarise_units(problem_, *wider, RunFeatures(problem_.graph["z"], fit), result);
      summarise_noise(*wider, result);
    }
    if (settings_.private_responses && result.status != Status::interrupted)
      add_private_responses(fit, result);
    result.counts = pool_counts(problem_);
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

  /// `so_far` makes a checkpoint of the fit in progress.
  Fit infer_with_progress(const Graph& graph, Options options,
                          const std::function<Result(const Progress&)>& so_far) {
    options.progress = [&](const Progress& now) {
      options.resume.reset();  // Its memory is needed.
      const int restarts = std::max(now.restarts, settings_.restarts);
      stopped_ = given_.progress &&
                 !given_.progress({restarts - now.restarts + now.restart, restarts,
                                   earlier_sweeps_ + now.sweeps, now.elbo, [&] { return so_far(now); }});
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
    return infer_with_progress(problem_.graph, keeping_runs(problem_.graph, std::move(options)),
                               [&](const Progress& now) { return result_of(now.fit()); });
  }

  Fit resume(const Result& earlier) {
    check_resumable(earlier, settings_, problem_.axes);
    Options resuming = options();
    resuming.resume = restore(problem_.graph, earlier.state);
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
    {
      const Graph training = training_graph();
      const Fit found =
          infer_with_progress(training, keeping_runs(training, options()), [&](const Progress& now) {
            Result checkpoint = result_of(carried_into(problem_.graph, now.fit()));
            checkpoint.sweeps += now.sweeps;
            checkpoint.reproducibility = Array();  // One of the runs is this fit itself.
            return checkpoint;
          });
      runs_ = other_runs(found.elbo());
      earlier_sweeps_ = found.sweeps();
      if (found.status() == Status::interrupted) return carried_into(problem_.graph, found);
      timed(given_.check_seconds, [&] {
        const FittedRows rows(problem_, training, found);
        p_values_ = {rows.features.on, test_features(rows)};
      });
      // With no room for another feature, a search could only trade tested features for untested ones.
      if (std::ssize(p_values_->on) == settings_.features) going_on.search = false;
      going_on.resume = carried_into(problem_.graph, found);
    }
    return infer_with_progress(problem_.graph, std::move(going_on),
                               [&](const Progress& now) { return result_of(now.fit()); });
  }

  Graph training_graph() const {
    const Trials& trials = problem_.trials;
    Array counts = *problem_.graph["count"].values();
    for (Index each = 0; each < trials.presentations.size(); ++each)
      if (trials.held_out[trials.of_presentation[each]])
        for (const Index row : trials.presentations.rows(each)) counts[row] = missing;
    Graph graph;
    declare(graph, problem_.design, settings_).observe(std::move(counts));
    return graph;
  }

  /// A fit that adds to a finished `result`, which is meanwhile its checkpoint and shares its interruption.
  Fit infer_beside(Result& result, const Graph& graph, const Options& options) {
    earlier_sweeps_ = result.sweeps;
    Fit fit = infer_with_progress(graph, options, [&](const Progress&) { return as_checkpoint(result); });
    if (stopped_) result.status = Status::interrupted;
    return fit;
  }

  void search_again(const RunFeatures& kept, Result& result) {
    Options other = options();
    other.seed = ~settings_.seed;
    // A search that is unluckily slow would cost several times the fit, and has found its features by then.
    const Index unlimited = std::exchange(sweep_budget_, result.sweeps * 3 / 2);
    const Fit again = infer_beside(result, problem_.graph, other);
    sweep_budget_ = unlimited;
    if (result.status != Status::interrupted)
      result.reproducibility = reproducibility(kept, {RunFeatures(problem_.graph, again)});
  }

  /// Fitted together with the features, they would take their place.
  void add_private_responses(const Fit& features, Result& result) {
    Design design = problem_.design;
    design.private_responses = true;
    Graph graph;
    declare(graph, design, settings_).observe(*problem_.graph["count"].values());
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

  Result result_of(const Fit& fit) const {
    Result result = summarise(problem_, fit, other_runs(fit.elbo()));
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
    for (const Noise term : noise_terms(settings_)) names.push_back("s" + noise_suffix(settings_, term));
    if (names.empty()) return {};
    CalibrationOptions options{.each = {problem_.design.unit}, .seed = settings_.seed};
    for (const std::string& name : names) options.variables.push_back(graph[name]);
    struct Stop {};
    options.progress = [&](Index, Index) {
      const int restarts = settings_.restarts;
      stopped_ = given_.progress && !given_.progress({restarts - 1, restarts, result.sweeps, result.elbo,
                                                      [&] { return as_checkpoint(result); }});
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

}  // namespace
}  // namespace detail

Result fit(Recording recording, const Settings& settings, const FitOptions& options) {
  const detail::Problem problem(std::move(recording), settings);
  Result result;
  plugin::with_threads(settings.threads, [&] { result = detail::Fitting(problem, options).run(); });
  return result;
}

}  // namespace vmp::neurons_eye
