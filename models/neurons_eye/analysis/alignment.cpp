#include "neurons_eye/analysis/alignment.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <string_view>
#include <unordered_map>

#include "neurons_eye/analysis/rows.hpp"
#include "neurons_eye/settings/same_bins.hpp"
#include "recordings/messages.hpp"
#include "recordings/timeline.hpp"
#include "recordings/validate.hpp"
#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

constexpr Index absent = -1, past_the_end = -2;

std::vector<Index> find_each(const std::vector<std::string>& names, const std::vector<std::string>& among) {
  std::unordered_map<std::string, Index> positions;
  for (Index i = 0; i < std::ssize(among); ++i) positions.emplace(label_key(among[i]), i);
  std::vector<Index> found;
  for (const std::string& name : names) {
    const auto entry = positions.find(label_key(name));
    found.push_back(entry == positions.end() ? absent : entry->second);
  }
  return found;
}

[[noreturn]] void refuse_name(const char* kind, const std::string& name,
                              const std::vector<std::string>& known) {
  refuse("",
         "{} {} is not in the fit, which has {}. Check its spelling and the flags that the fit was read "
         "with, or leave out its rows",
         kind, shown(name), shown(known));
}

void check_bin_widths(double given, double fitted) {
  if (!same_bin_width(given, fitted)) {
    throw InputError(
        fmt::format("the bins are {:g} s wide, but the fit's are {:g} s. Bin both alike", given, fitted));
  }
}

std::vector<Index> align_units(const Recording& recording, const Axes& fitted) {
  validate(recording);
  check_bin_widths(recording.axes.bin_width, fitted.bin_width);
  std::vector<Index> units = find_each(recording.axes.units, fitted.units);
  for (const Index unit : recording.unit)
    if (units[unit] == absent) refuse_name("unit", recording.axes.units[unit], fitted.units);
  return units;
}

/// With `may_outlast`, bins past the end are marked rather than refused.
std::vector<Index> align_times(const Recording& recording, const Axes& fitted, bool may_outlast = false) {
  const Axes& given = recording.axes;
  if (!same_origin(given, fitted)) {
    throw InputError(fmt::format(
        "the bins start at {}, but the fit's start at {}. Give --align and --window as for the fit",
        shown(given.origin), shown(fitted.origin)));
  }
  const Timeline given_times(given), fitted_times(fitted);
  const std::vector<Index> stimuli = find_each(given.stimuli, fitted.stimuli);

  std::vector<Index> times(given.times(), absent);
  for (const Index time : recording.time) {
    if (times[time] != absent) continue;
    const std::string& name = given.stimuli[given_times.stimulus(time)];
    const Index stimulus = stimuli[given_times.stimulus(time)], bin = given_times.bin(time);
    if (stimulus == absent) refuse_name("stimulus", name, fitted.stimuli);
    const Index last_bin = fitted.first_bin + fitted.stimulus_lengths[stimulus] - 1;
    if (may_outlast && bin > last_bin) {
      times[time] = past_the_end;
      continue;
    }
    if (bin < fitted.first_bin || bin > last_bin) {
      throw InputError(
          fmt::format("bin {} of stimulus {} is not in the fit, which has bins {} to {}. Number the bins "
                      "alike, or leave out its rows",
                      bin, shown(name), fitted.first_bin, last_bin));
    }
    times[time] = fitted_times.start(stimulus) + bin - fitted.first_bin;
  }
  return times;
}

/// For each of the fit's covariates, its column in the recording.
std::vector<Index> align_covariates(const Recording& recording, const Axes& fitted) {
  std::vector<Index> columns = find_each(fitted.covariates, recording.axes.covariates);
  for (std::size_t r = 0; r < columns.size(); ++r) {
    if (columns[r] == absent) {
      throw InputError(
          fmt::format("the fit uses the covariate {}, which these trials lack", shown(fitted.covariates[r])));
    }
  }
  return columns;
}

}  // namespace

Alignment align(const Recording& recording, const Axes& fitted) {
  return {align_units(recording, fitted), align_times(recording, fitted)};
}

Recording on_fitted_units(const Recording& recording, const Result& result) {
  const std::vector<Index> units = align_units(recording, result.axes);
  const std::vector<Index> columns = align_covariates(recording, result.axes);
  Recording moved{recording.axes,
                  recording.trials,
                  recording.unit,
                  recording.time,
                  recording.trial,
                  recording.count,
                  {},
                  recording.exposure};
  moved.axes.units = result.axes.units;
  moved.axes.covariates = result.axes.covariates;
  for (std::int32_t& unit : moved.unit) unit = static_cast<std::int32_t>(units[unit]);
  moved.covariates.reserve(recording.size() * columns.size());
  for (Index row = 0; row < recording.size(); ++row) {
    for (Index r = 0; r < std::ssize(columns); ++r) {
      const double value = recording.covariates[row * recording.axes.covariates.size() + columns[r]];
      moved.covariates.push_back((value - result.covariate_centre[r]) / result.covariate_scale[r]);
    }
  }
  return moved;
}

Recording on_fitted_axes(const Recording& recording, const Result& result) {
  Recording moved = on_fitted_units(recording, result);
  const std::vector<Index> times = align_times(recording, result.axes, true);
  if (std::ranges::count(times, past_the_end) > 0)
    moved = std::move(
        partition_rows(moved, 1, [&](Index row) { return times[moved.time[row]] < 0 ? -1 : 0; })[0]);
  if (moved.size() == 0) align_times(recording, result.axes);  // Says why nothing is left.
  for (std::int32_t& time : moved.time) time = static_cast<std::int32_t>(times[time]);
  moved.axes = result.axes;
  return moved;
}

}  // namespace vmp::neurons_eye::detail
