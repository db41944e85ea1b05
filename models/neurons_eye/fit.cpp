#include "vmp/neurons_eye/fit.hpp"

#include "neurons_eye/settings.hpp"
#include "neurons_eye/summarise.hpp"
#include "vmp/detail/parallel.hpp"

namespace vmp::neurons_eye {
namespace {

Result fit_problem(const detail::Problem& problem, const FitOptions& given) {
  const Settings& settings = problem.settings;
  Options options{.seed = settings.seed,
                  .restarts = settings.restarts,
                  .tolerance = settings.tolerance,
                  .max_sweeps = settings.max_sweeps,
                  .threads = settings.threads,
                  .search = settings.search == Search::grow};
  std::optional<detail::Reproducibility> earlier;
  if (given.resume) {
    detail::check_resumable(*given.resume, settings, problem.axes);
    options.resume = restore(problem.graph, given.resume->state);
    earlier = {given.resume->features, given.resume->reproducibility};
  }

  std::vector<detail::RunFeatures> runs;
  const auto result_of = [&](const Fit& fit) {
    Result result = summarise(problem, fit, runs);
    if (earlier) carry_over(*earlier, result);
    return result;
  };
  if (settings.restarts > 1) options.on_run = [&](const Fit& run) { runs.emplace_back(problem, run); };
  options.progress = [&](const Progress& now) {
    options.resume.reset();  // Its memory is needed.
    return !given.progress || given.progress({now.restart, now.restarts, now.sweeps, now.elbo,
                                              [&] { return result_of(now.fit()); }});
  };
  Result result = result_of(infer(problem.graph, options));
  result.counts = pool_counts(problem);
  return result;
}

}  // namespace

Result fit(Recording recording, const Settings& settings, const FitOptions& options) {
  const detail::Problem problem(std::move(recording), settings);
  Result result;
  vmp::detail::with_threads(settings.threads, [&] { result = fit_problem(problem, options); });
  return result;
}

}  // namespace vmp::neurons_eye
