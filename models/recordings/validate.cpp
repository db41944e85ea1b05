#include "recordings/validate.hpp"

#include <algorithm>
#include <cmath>
#include <unordered_set>

#include "recordings/counts/row_order.hpp"
#include "recordings/limits.hpp"
#include "recordings/messages.hpp"

namespace vmp::neurons_eye::detail {
namespace {

constexpr std::string_view place = "the recording";

void check_distinct(const std::vector<std::string>& labels, std::string_view name) {
  std::unordered_set<std::string_view> seen;
  for (const std::string& label : labels) {
    if (!seen.insert(label).second) refuse(place, "{} holds {} twice. Rename one.", name, shown(label));
  }
}

/// Each covariate gets columns of units.csv, under its name with these endings.
void check_covariate_names(const std::vector<std::string>& names) {
  check_distinct(names, "the list of covariates");
  for (const std::string& name : names) {
    for (const char* ending : {"_lower", "_upper", "_step"}) {
      if (std::ranges::count(names, name + ending) == 0) continue;
      refuse(place, "the covariates {} and {} would share a column of units.csv. Rename the second.",
             shown(name), shown(name + ending));
    }
  }
}

void check_axes(const Axes& axes) {
  check_covariate_names(axes.covariates);
  check_distinct(axes.units, "axes.units");
  check_distinct(axes.stimuli, "axes.stimuli");
  if (axes.stimulus_lengths.size() != axes.stimuli.size()) {
    refuse(place, "axes.stimulus_lengths has size {}, but axes.stimuli has {}. Give each stimulus a length.",
           axes.stimulus_lengths.size(), axes.stimuli.size());
  }
  Index times = 0;
  for (const Index length : axes.stimulus_lengths) {
    if (length < 1)
      refuse(place, "a stimulus has length {}. Give it at least one bin, or remove it.", length);
    if (length > limits::times - times) {
      refuse(place, "the stimuli have more bins than the limit of {}. Use wider bins.", limits::times);
    }
    times += length;
  }
  if (!std::isfinite(axes.bin_width) || axes.bin_width < 0) {
    refuse(place, "axes.bin_width is {}. Give seconds, or 0 if it is not known.", axes.bin_width);
  }
}

void check_indices(const std::vector<std::int32_t>& column, std::string_view name, Index rows, Index end,
                   std::string_view range) {
  if (std::ssize(column) != rows) {
    refuse(place, "{} has size {}, but count has {}. Give one entry per observation.", name, column.size(),
           rows);
  }
  const auto wrong = std::ranges::find_if(column, [end](Index index) { return index < 0 || index >= end; });
  if (wrong != column.end()) {
    refuse(place, "{}[{}] is {}. It must be at least 0 and less than {}, which is {}.", name,
           wrong - column.begin(), *wrong, range, end);
  }
}

void check_counts(const std::vector<std::int32_t>& counts) {
  if (counts.empty()) refuse(place, "there are no observations. Give at least one count.");
  if (std::ssize(counts) > limits::observations) {
    refuse(place, "there are more observations than the limit of {}. Use wider bins.", limits::observations);
  }
  const auto negative = std::ranges::find_if(counts, [](std::int32_t count) { return count < 0; });
  if (negative != counts.end()) {
    refuse(place, "count[{}] is {}, which is negative. Leave out what was not observed.",
           negative - counts.begin(), *negative);
  }
}

void check_covariates(const Recording& recording) {
  const std::vector<double>& values = recording.covariates;
  const Index width = std::ssize(recording.axes.covariates);
  if (std::ssize(values) != recording.size() * width) {
    refuse(place,
           "covariates has size {}, not {}. Give each observation a value for each of axes.covariates.",
           values.size(), recording.size() * width);
  }
  for (Index at = 0; at < std::ssize(values); ++at) {
    if (std::isfinite(values[at])) continue;
    refuse(place, "the covariate {} is {} in observation {}. Give a finite number, or leave that one out.",
           shown(recording.axes.covariates[at % width]), values[at], at / width);
  }
}

void check_exposure(const Recording& recording) {
  const std::vector<double>& values = recording.exposure;
  if (!values.empty() && std::ssize(values) != recording.size()) {
    refuse(place, "exposure has size {}, but count has {}. Give one entry per observation, or none.",
           values.size(), recording.size());
  }
  const auto wrong =
      std::ranges::find_if(values, [](double value) { return !std::isfinite(value) || value <= 0; });
  if (wrong != values.end())
    refuse(place, "exposure[{}] is {}. Give a positive number of bins.", wrong - values.begin(), *wrong);
}

}  // namespace

void validate(const Axes& axes) { check_axes(axes); }

void validate(const Recording& recording) {
  const Axes& axes = recording.axes;
  const Index rows = recording.size();
  check_axes(axes);
  check_distinct(recording.trials, "trials");
  check_counts(recording.count);
  check_indices(recording.unit, "unit", rows, std::ssize(axes.units), "the size of axes.units");
  check_indices(recording.time, "time", rows, axes.times(), "the sum of axes.stimulus_lengths");
  check_indices(recording.trial, "trial", rows, std::ssize(recording.trials), "the size of trials");
  check_covariates(recording);
  check_exposure(recording);
  if (const auto duplicate = find_duplicate(recording)) {
    refuse(place,
           "observations {} and {} have the same unit, time and trial. Give each repeat its own trial.",
           duplicate->first_row, duplicate->second_row);
  }
}

}  // namespace vmp::neurons_eye::detail
