#include "neurons_eye/readers/recording_builder.hpp"

#include <algorithm>

#include "neurons_eye/readers/cell_values.hpp"
#include "neurons_eye/readers/row_order.hpp"
#include "neurons_eye/readers/stimulus_starts.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// Turns the codes of a column into indices of the labels that it uses, and returns those labels.
std::vector<std::string> sort_labels(const LabelSet& labels, std::vector<std::int32_t>& column) {
  std::vector<bool> used(labels.size());
  for (const std::int32_t code : column) used[code] = true;
  LabelSet::Sorted sorted = labels.sorted(used);
  for (std::int32_t& code : column) code = sorted.index_of_code[code];
  return std::move(sorted.names);
}

/// Removes the labels that the column no longer uses, and returns them.
std::vector<std::string> drop_unused(std::vector<std::string>& labels, std::vector<std::int32_t>& column) {
  std::vector<std::int32_t> new_index(labels.size(), -1);
  for (const std::int32_t index : column) new_index[index] = 0;
  std::vector<std::string> kept, dropped;
  for (std::size_t index = 0; index < labels.size(); ++index) {
    if (new_index[index] == 0) new_index[index] = static_cast<std::int32_t>(kept.size());
    (new_index[index] < 0 ? dropped : kept).push_back(std::move(labels[index]));
  }
  for (std::int32_t& index : column) index = new_index[index];
  labels = std::move(kept);
  return dropped;
}

}  // namespace

RecordingBuilder::RecordingBuilder(std::string source, const ReadOptions& options, PlaceOfCell place_of)
    : source_(std::move(source)), note_(options.note), place_of_(std::move(place_of)) {
  if (!std::isfinite(options.bin_width) || options.bin_width < 0) {
    refuse("", "the bin width is {}. Give --bin-width a positive number of seconds.", options.bin_width);
  }
  recording_.axes.covariates = options.covariates;
  recording_.axes.bin_width = options.bin_width;
}

void RecordingBuilder::reserve(Index cells) {
  const Index values = cells * std::ssize(recording_.axes.covariates);
  if (cells > limits::observations || values > limits::covariate_values) {
    refuse(source_,
           "{} observations with {} covariate values are past the limits of {} and {}. Use wider bins, or "
           "fewer units or covariates.",
           cells, values, limits::observations, limits::covariate_values);
  }
  for (auto* column :
       {&recording_.unit, &recording_.time, &recording_.trial, &recording_.count, &stimulus_}) {
    column->reserve(cells);
  }
  recording_.covariates.reserve(values);
}

void RecordingBuilder::add(const Cell& cell, std::span<const double> covariates) {
  check_limits(size());
  recording_.unit.push_back(cell.unit);
  recording_.time.push_back(cell.bin);
  recording_.trial.push_back(cell.trial);
  recording_.count.push_back(cell.count);
  stimulus_.push_back(cell.stimulus);
  for (const double value : covariates) recording_.covariates.push_back(value);
}

void RecordingBuilder::check_limits(Index cell) const {
  const auto check = [&](Index size, Index limit, const char* what, const char* fix) {
    if (size > limit) refuse(place_of_(cell), "there are more {} than the limit of {}. {}", what, limit, fix);
  };
  constexpr const char* wrong_column = "Check that their column holds labels.";
  check(units.size(), limits::units, "units", wrong_column);
  check(stimuli.size(), limits::stimuli, "stimuli", wrong_column);
  check(trials.size(), limits::trials, "trials", wrong_column);
  check(cell + 1, limits::observations, "observations", "Use wider bins or fewer units.");
  check(std::ssize(recording_.covariates), limits::covariate_values, "covariate values", "Use fewer.");
}

Recording RecordingBuilder::finish() && {
  const Index unobserved = std::ranges::count(recording_.count, not_observed);
  if (unobserved == size()) refuse(source_, "there are no counts. Give at least one observation.");
  recording_.axes.units = sort_labels(units, recording_.unit);
  recording_.axes.stimuli = sort_labels(stimuli, stimulus_);
  lay_out_time();
  if (trials.size() == 0) {
    number_repeats();
  } else {
    recording_.trials = sort_labels(trials, recording_.trial);
  }
  // Unobserved cells go last of all: until here they hold their place among the repeats.
  put_in_order();
  if (unobserved > 0) drop_unobserved();
  return std::move(recording_);
}

void RecordingBuilder::lay_out_time() {
  Axes& axes = recording_.axes;
  std::vector<std::int32_t>& time = recording_.time;
  axes.first_bin = std::ranges::min(time);
  axes.stimulus_lengths.resize(axes.stimuli.size());
  for (Index cell = 0; cell < size(); ++cell) {
    Index& length = axes.stimulus_lengths[stimulus_[cell]];
    length = std::max(length, Index{time[cell]} - axes.first_bin + 1);
  }
  if (axes.times() > limits::times) {
    const auto last = std::ranges::max_element(time);
    refuse(place_of_(last - time.begin()),
           "with times from {} to {}, the stimuli have {} bins in all, past the limit of {}. Give the bin's "
           "index within its stimulus, or use wider bins.",
           axes.first_bin, *last, axes.times(), limits::times);
  }
  const std::vector<Index> starts = stimulus_starts(axes);
  for (Index cell = 0; cell < size(); ++cell) time[cell] += starts[stimulus_[cell]] - axes.first_bin;
  stimulus_ = std::vector<std::int32_t>();
}

void RecordingBuilder::number_repeats() {
  struct Seen {
    std::int32_t unit = -1;
    std::int32_t repeats = 0;
  };
  std::vector<Seen> seen(recording_.axes.times());
  for (const Index cell : rows_by_unit(recording_)) {
    Seen& at_time = seen[recording_.time[cell]];
    if (at_time.unit != recording_.unit[cell]) at_time = {recording_.unit[cell], 0};
    recording_.trial[cell] = at_time.repeats++;
  }
  const Index repeats = std::ranges::max(recording_.trial) + 1;
  if (repeats > limits::trials) {
    refuse(source_, "a unit and time repeat more often than the limit of {}. Check the time column.",
           limits::trials);
  }
  for (Index repeat = 1; repeat <= repeats; ++repeat) recording_.trials.push_back(std::to_string(repeat));
}

void RecordingBuilder::put_in_order() {
  if (is_in_order(recording_)) return;
  const RowList rows = rows_in_order(recording_);
  if (const auto pair = find_duplicate(recording_, rows)) refuse_duplicate(pair->front(), pair->back());
  select_rows(recording_, rows);
}

void RecordingBuilder::refuse_duplicate(Index first, Index second) const {
  const Axes& axes = recording_.axes;
  const std::vector<Index> starts = stimulus_starts(axes);
  const Index time = recording_.time[first];
  const Index stimulus = std::ranges::upper_bound(starts, time) - starts.begin() - 1;
  refuse(place_of_(second),
         "unit {}, trial {}, stimulus {}, time {} is a duplicate of {}. Remove one, or give each repeat its "
         "own trial.",
         shown(axes.units[recording_.unit[first]]), shown(recording_.trials[recording_.trial[first]]),
         shown(axes.stimuli[stimulus]), time - starts[stimulus] + axes.first_bin, place_of_(first));
}

void RecordingBuilder::drop_unobserved() {
  RowList observed;
  for (Index cell = 0; cell < size(); ++cell) {
    if (recording_.count[cell] != not_observed) observed.push_back(cell);
  }
  select_rows(recording_, observed);
  drop_unused(recording_.trials, recording_.trial);
  const std::vector<std::string> dropped = drop_unused(recording_.axes.units, recording_.unit);
  if (dropped.empty()) return;
  remark(note_, source_, "left out {} with no observation: {}.", counted(std::ssize(dropped), "unit"),
         shown(dropped));
}

}  // namespace vmp::neurons_eye::detail
