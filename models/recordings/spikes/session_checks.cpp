#include "recordings/spikes/session_checks.hpp"

#include <algorithm>
#include <tuple>

#include "recordings/limits.hpp"
#include "recordings/messages.hpp"
#include "recordings/spikes/bin_grid.hpp"
#include "recordings/spikes/spike_checks.hpp"

namespace vmp::neurons_eye::detail {
namespace {

bool all_finite(const std::vector<double>& values) {
  return std::ranges::all_of(values, [](double value) { return std::isfinite(value); });
}

void tidy_train(SpikeTrain& train, const std::string& source) {
  if (train.unit.empty()) refuse(source, "a unit has no label. Give it one.");
  if (!all_finite(train.times)) {
    refuse(source, "unit {} has a spike time that is not a finite number. Remove it.", shown(train.unit));
  }
  if (!std::ranges::is_sorted(train.times)) std::ranges::sort(train.times);

  for (const Period& interval : train.observed) {
    if (interval.start <= interval.stop) continue;
    refuse(source, "unit {} is observed from {} to {}. Give each interval as its start, then its stop.",
           shown(train.unit), interval.start, interval.stop);
  }
  train.observed = joined_periods(std::move(train.observed));
}

void check_trial(const Trial& trial, const ReadOptions& options) {
  if (trial.label.empty()) refuse(trial.place, "a trial has no label. Give it one.");
  if (!std::isfinite(trial.start) || !std::isfinite(trial.stop) || trial.stop < trial.start) {
    refuse(place_of(trial), "the trial runs from {} to {}. Give a start and a later stop, not a duration.",
           trial.start, trial.stop);
  }
  if (trial.covariates.size() != options.covariates.size() || !all_finite(trial.covariates)) {
    refuse(place_of(trial), "the covariates do not fit their names. Give a finite number for each of: {}.",
           shown(options.covariates));
  }
  if (BinGrid::of(trial, options.bin_width).size() > static_cast<double>(limits::times)) {
    refuse(
        place_of(trial),
        "{} s in bins of {} s is past the limit of {} bins. Check that times and the bin width are seconds.",
        trial.stop - trial.start, options.bin_width, limits::times);
  }
}

void drop_short_trials(Session& session, const ReadOptions& options) {
  const auto is_short = [&](const Trial& trial) { return BinGrid::of(trial, options.bin_width).size() < 1; };
  const auto dropped = static_cast<Index>(std::erase_if(session.trials, is_short));
  if (session.trials.empty()) {
    refuse(session.source, "no trial is as long as a bin of {} s. Give the bin width in seconds.",
           options.bin_width);
  }
  if (dropped > 0)
    remark(options.note, session.source, "left out {} shorter than a bin.", counted(dropped, "trial"));
}

void check_overlaps(const Session& session, const Note& note) {
  std::vector<const Trial*> trials;
  trials.reserve(session.trials.size());
  for (const Trial& trial : session.trials) trials.push_back(&trial);
  std::ranges::stable_sort(trials, {},
                           [](const Trial* trial) { return std::tie(trial->unit, trial->start); });
  Index overlaps = 0;
  for (std::size_t i = 1; i < trials.size(); ++i) {
    const Trial &earlier = *trials[i - 1], &later = *trials[i];
    if (earlier.unit != later.unit) continue;
    if (earlier.start == later.start) {
      refuse(place_of(later),
             "the trial starts at {} s, as does that of {}. Remove a duplicate, or put all trials and spikes "
             "on one clock that does not restart.",
             later.start, place_of(earlier));
    }
    overlaps +=
        later.start + BinGrid::rounding_error(later.start) + later.rounding + earlier.rounding < earlier.stop;
  }
  if (overlaps == 0) return;
  remark(note, session.source, "found {} between trials; a spike there counts in both.",
         counted(overlaps, "overlap"));
}

/// One mistyped time would fill the memory with empty bins, or count as a frame of vast exposure.
void check_reach(const Trial& trial, const Period& spikes, double bin_width) {
  constexpr double many_bins = 50'000;
  const double duration = trial.stop - trial.start;
  if (duration < many_bins * bin_width || duration < 100 * std::max(spikes.stop - spikes.start, 10.0)) return;
  refuse(
      place_of(trial),
      "the trial runs from {} to {}, but the spikes only from {:g} to {:g}. Correct its times, in seconds.",
      trial.start, trial.stop, spikes.start, spikes.stop);
}

void check_clock(const Session& session, const ReadOptions& options) {
  Period spikes{forever, -forever}, trials = spikes;
  for (const SpikeTrain& train : session.trains) {
    if (train.times.empty()) continue;
    spikes = {std::min(spikes.start, train.times.front()), std::max(spikes.stop, train.times.back())};
  }
  if (spikes.start == forever) refuse(session.source, "there are no spikes. Check that the export finished.");
  Index outside = 0;
  for (const Trial& trial : session.trials) {
    check_reach(trial, spikes, options.bin_width);
    trials = {std::min(trials.start, trial.start), std::max(trials.stop, trial.stop)};
    outside += trial.start > spikes.stop + BinGrid::rounding_error(spikes.stop) || trial.stop < spikes.start;
  }
  const std::string spans = fmt::format("the spikes run from {:g} to {:g}, and the trials from {:g} to {:g}",
                                        spikes.start, spikes.stop, trials.start, trials.stop);
  if (outside == std::ssize(session.trials)) {
    refuse(session.source, "{}, so no trial holds a spike. Give both in seconds on the same clock.", spans);
  }
  // Milliseconds or samples stretch the spikes a thousandfold or more.
  const bool stretched = spikes.stop - spikes.start > 500 * (trials.stop - trials.start);
  if (outside > 0 || stretched) {
    remark(options.note, session.source,
           "{}. Check that both are seconds, and that the recording covers every trial.", spans);
  }
}

}  // namespace

std::vector<Period> joined_periods(std::vector<Period> periods) {
  std::ranges::sort(periods, {}, &Period::start);
  std::vector<Period> joined;
  for (const Period& next : periods) {
    if (joined.empty() || next.start > joined.back().stop + BinGrid::rounding_error(joined.back().stop)) {
      joined.push_back(next);
    } else {
      joined.back().stop = std::max(joined.back().stop, next.stop);
    }
  }
  return joined;
}

std::string place_of(const Trial& trial) {
  return trial.place.empty() ? "trial " + shown(trial.label) : trial.place;
}

void check_and_tidy(Session& session, const ReadOptions& options) {
  if (session.trials.empty()) refuse(session.source, "there are no trials. Give at least one.");
  check_spike_order(session, options.note);
  for (SpikeTrain& train : session.trains) tidy_train(train, session.source);
  for (const Trial& trial : session.trials) check_trial(trial, options);
  drop_short_trials(session, options);
  check_overlaps(session, options.note);
  check_clock(session, options);
  check_spike_times(session, options);
}

}  // namespace vmp::neurons_eye::detail
