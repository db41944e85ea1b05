#include <algorithm>

#include "neurons_eye/analysis/baselines.hpp"
#include "neurons_eye/analysis/folds.hpp"
#include "neurons_eye/presentations.hpp"
#include "neurons_eye/readers/validate.hpp"
#include "vmp/error.hpp"
#include "vmp/neurons_eye/analysis.hpp"
#include "vmp/neurons_eye/fit.hpp"

namespace vmp::neurons_eye {
namespace {

void add(Score& total, const Score& fold) {
  total.observations += fold.observations;
  total.spikes += fold.spikes;
  total.log_likelihood += fold.log_likelihood;
  total.poisson_log_likelihood += fold.poisson_log_likelihood;
  total.constant_log_likelihood += fold.constant_log_likelihood;
}

/// Folds past the most repeats of any unit and stimulus would hold nothing out.
int usable_folds(const Recording& recording, int folds) {
  const std::vector<std::int32_t> repeat = detail::Presentations(recording).repeat_of_rows();
  const int most_repeats = *std::max_element(repeat.begin(), repeat.end()) + 1;
  if (most_repeats < 2) {
    throw InputError(
        "cross-validation holds out whole trials, but no unit saw a stimulus twice. Without repeats, compare "
        "fits by their ELBO");
  }
  return std::min(folds, most_repeats);
}

}  // namespace

Comparison compare(const Recording& recording, const std::vector<Settings>& candidates,
                   const CompareOptions& options) {
  detail::validate(recording);
  detail::check_folds(options.folds);
  const int folds = usable_folds(recording, options.folds);
  const int fits = (folds + 1) * static_cast<int>(candidates.size());
  int finished = 0;
  const auto fit_and_count = [&](const Recording& trials, const Settings& settings) {
    const auto report = [&](const FitProgress&) {
      if (options.progress) options.progress({finished, fits});
      return true;
    };
    Result result = fit(trials, settings, {.progress = report});
    ++finished;
    return result;
  };

  Comparison comparison;
  for (const Settings& settings : candidates) {
    const Result whole = fit_and_count(recording, settings);
    comparison.ranked.push_back({settings, {}, whole.elbo, whole.features_used()});
  }
  for (int fold = 0; fold < folds; ++fold) {
    const Split parts = split(recording, fold, folds);
    add(comparison.psth, detail::ShrunkPsth(parts.training).score(parts.held_out));
    for (Candidate& candidate : comparison.ranked)
      add(candidate.held_out, score(fit_and_count(parts.training, candidate.settings), parts.held_out));
  }
  comparison.constant = comparison.psth;
  comparison.constant.log_likelihood = comparison.psth.constant_log_likelihood;
  comparison.constant.poisson_log_likelihood = comparison.psth.constant_log_likelihood;
  std::stable_sort(comparison.ranked.begin(), comparison.ranked.end(), [](const auto& a, const auto& b) {
    return a.held_out.log_likelihood > b.held_out.log_likelihood;
  });
  return comparison;
}

}  // namespace vmp::neurons_eye
