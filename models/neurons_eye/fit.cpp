#include "vmp/neurons_eye/fit.hpp"

#include "neurons_eye/summarise.hpp"

namespace vmp::neurons_eye {

Result fit(Recording recording, const Settings& settings, const FitControl& control) {
  const detail::Problem problem(std::move(recording), settings);
  const int restarts = problem.settings.restarts;
  Options options{.seed = settings.seed,
                  .restarts = restarts,
                  .tolerance = settings.tolerance,
                  .max_sweeps = settings.max_sweeps,
                  .threads = settings.threads,
                  .search = settings.search == Search::grow};
  if (control.resume) options.resume = restore(problem.graph, control.resume->state);

  std::vector<detail::RunFeatures> runs;
  if (restarts > 1) options.on_run = [&](const Fit& run) { runs.emplace_back(problem, run); };
  if (control.progress) {
    options.progress = [&](const Progress& now) {
      return control.progress(
          {now.restart, restarts, now.sweeps, now.elbo, [&] { return summarise(problem, now.fit(), runs); }});
    };
  }
  const Fit best = infer(problem.graph, options);
  return summarise(problem, best, runs);
}

}  // namespace vmp::neurons_eye
