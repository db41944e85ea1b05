#include <algorithm>
#include <cmath>

#include "neurons_eye/analysis/baselines.hpp"
#include "neurons_eye/analysis/folds.hpp"
#include "neurons_eye/analysis/rows.hpp"
#include "neurons_eye/design/presentations.hpp"
#include "recordings/timeline.hpp"
#include "recordings/validate.hpp"
#include "vmp/error.hpp"
#include "vmp/neurons_eye/analysis.hpp"
#include "vmp/neurons_eye/fit.hpp"

namespace vmp::neurons_eye {
namespace {

/// Each fold's held-out data are scored in this many groups, whose spread gives the standard errors.
constexpr int groups_per_fold = 8;

Score sum_of(const std::vector<Score>& groups) {
  Score total;
  for (const Score& group : groups) {
    total.observations += group.observations;
    total.is_bound = total.is_bound || group.is_bound;
    total.spikes += group.spikes;
    total.log_likelihood += group.log_likelihood;
    total.poisson_log_likelihood += group.poisson_log_likelihood;
    total.constant_log_likelihood += group.constant_log_likelihood;
  }
  return total;
}

/// Of the bits per spike by which `ours` of each group exceeds `theirs` of the same group in `other`.
double gap_error(const std::vector<Score>& groups, double Score::*ours, const std::vector<Score>& other,
                 double Score::*theirs) {
  const auto spikes = static_cast<double>(sum_of(groups).spikes), size = static_cast<double>(groups.size());
  const double per_spike = (sum_of(groups).*ours - sum_of(other).*theirs) / spikes;
  double squares = 0;
  for (std::size_t i = 0; i < groups.size(); ++i)
    squares +=
        std::pow(groups[i].*ours - other[i].*theirs - per_spike * static_cast<double>(groups[i].spikes), 2);
  return std::sqrt(squares * size / (size - 1)) / spikes / std::numbers::ln2;
}

ScoreErrors errors_of(const std::vector<Score>& groups, const std::vector<Score>& best) {
  constexpr auto whole = &Score::log_likelihood, poisson = &Score::poisson_log_likelihood,
                 constant = &Score::constant_log_likelihood;
  return {gap_error(groups, whole, groups, constant), gap_error(groups, poisson, groups, constant),
          gap_error(groups, whole, best, whole), gap_error(groups, poisson, best, poisson)};
}

/// Which rows each fold holds out: whole trials, or without repeats every so many cells along diagonals.
class Folds {
 public:
  Folds(const Recording& recording, int wanted)
      : recording_(recording), repeat_(detail::Presentations(recording).repeat_of_rows()) {
    // Folds past the most repeats of any unit and stimulus would hold nothing out.
    const int most_repeats = std::ranges::max(repeat_) + 1;
    by_cells = most_repeats < 2;
    count = static_cast<int>(std::min<Index>(wanted, by_cells ? recording.axes.times() : most_repeats));
    if (count < 2)
      throw InputError("cross-validation needs repeated trials or several bins, but there is one of each");
  }

  /// The training rows, and then the groups of held-out ones that are not empty.
  std::vector<Recording> parts(int fold) const {
    const detail::Timeline timeline(recording_.axes);
    const Index times = recording_.axes.times();
    auto all = detail::partition_rows(recording_, 1 + groups_per_fold, [&](Index row) {
      const Index time = recording_.time[row];
      if ((by_cells ? time + recording_.unit[row] : repeat_[row]) % count != fold) return 0;
      // Going round the stimuli as well as their repeats gives each group some of every kind.
      const Index group =
          by_cells ? time * groups_per_fold / times : repeat_[row] / count + timeline.stimulus(time);
      return 1 + static_cast<int>(group % groups_per_fold);
    });
    all.erase(
        std::remove_if(all.begin() + 1, all.end(), [](const Recording& part) { return part.size() == 0; }),
        all.end());
    return all;
  }

  bool by_cells;
  int count;

 private:
  const Recording& recording_;
  std::vector<std::int32_t> repeat_;
};

}  // namespace

Comparison compare(const Recording& recording, const std::vector<Settings>& candidates,
                   const CompareOptions& options) {
  detail::validate(recording);
  detail::check_folds(options.folds);
  const Folds folds(recording, options.folds);
  const int fits = (folds.count + 1) * static_cast<int>(candidates.size());
  int finished = 0;
  const auto fit_and_count = [&](const Recording& trials, Settings settings) {
    settings.checks = settings.calibration = false;  // The scores make no use of them.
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
  std::vector<Score> psth;
  std::vector<std::vector<Score>> scores(candidates.size());
  for (int fold = 0; fold < folds.count; ++fold) {
    const std::vector<Recording> parts = folds.parts(fold);
    const std::span groups(parts.begin() + 1, parts.end());
    const detail::ShrunkPsth average(parts[0]);
    for (const Recording& group : groups) psth.push_back(average.score(group));
    for (std::size_t i = 0; i < candidates.size(); ++i) {
      const Result result = fit_and_count(parts[0], candidates[i]);
      for (const Recording& group : groups) scores[i].push_back(score(result, group));
    }
  }
  std::vector<Score> constant = psth;
  for (Score& group : constant)
    group.log_likelihood = group.poisson_log_likelihood = group.constant_log_likelihood;

  const auto& best = scores.empty() ? psth : *std::ranges::max_element(scores, {}, [](const auto& groups) {
    return sum_of(groups).log_likelihood;
  });
  for (std::size_t i = 0; i < candidates.size(); ++i) {
    comparison.ranked[i].held_out = sum_of(scores[i]);
    comparison.ranked[i].errors = errors_of(scores[i], best);
  }
  comparison.psth = sum_of(psth);
  comparison.psth_errors = errors_of(psth, best);
  comparison.constant = sum_of(constant);
  comparison.constant_errors = errors_of(constant, best);
  comparison.by_cells = folds.by_cells;
  std::stable_sort(comparison.ranked.begin(), comparison.ranked.end(), [](const auto& a, const auto& b) {
    return a.held_out.log_likelihood > b.held_out.log_likelihood;
  });
  return comparison;
}

}  // namespace vmp::neurons_eye
