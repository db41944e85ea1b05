#include "neurons_eye/readers/counts/recording_builder.hpp"

#include <algorithm>
#include <utility>

#include "neurons_eye/design/timeline.hpp"
#include "neurons_eye/readers/counts/cell_values.hpp"
#include "neurons_eye/readers/counts/slips.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// Turns the codes of a column into indices of the labels that it uses, and returns those labels.
std::vector<std::string> sort_labels(const LabelSet& labels, std::vector<std::int32_t>& column) {
  std::vector<char> used(labels.size());
  for (const std::int32_t code : column) used[code] = 1;
  LabelSet::Sorted sorted = labels.sorted(used);
  const bool renumbered =
      std::ssize(sorted.names) < labels.size() || !std::ranges::is_sorted(sorted.index_of_code);
  if (renumbered)
    for (std::int32_t& code : column) code = sorted.index_of_code[code];
  return std::move(sorted.names);
}

/// Removes the labels that are not in the column, and returns them.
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

template <class Value>
void keep_observed(std::vector<Value>& column, const std::vector<std::int32_t>& counts) {
  const std::size_t width = column.size() / counts.size();
  std::size_t kept = 0;
  for (std::size_t cell = 0; cell < counts.size(); ++cell) {
    if (counts[cell] == not_observed) continue;
    for (std::size_t part = 0; part < width; ++part) column[kept++] = column[cell * width + part];
  }
  column.resize(kept);
  if (2 * kept < counts.size() * width) column.shrink_to_fit();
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

void RecordingBuilder::expect_exposure() {
  // As a last covariate, it is sorted and filtered along with the others.
  if (!std::exchange(has_exposure_, true)) recording_.axes.covariates.emplace_back(exposure_name);
}

void RecordingBuilder::check_exposure() const {
  const Index width = std::ssize(recording_.axes.covariates);
  for (Index cell = 0; cell < size(); ++cell) {
    const double exposure = recording_.covariates[(cell + 1) * width - 1];
    if (recording_.count[cell] == not_observed || (exposure > 0 && std::isfinite(exposure))) continue;
    refuse(place_of_(cell), "the {} is {}. Give the bin's duration over the bin width, or remove the row.",
           exposure_name, exposure);
  }
}

void RecordingBuilder::separate_exposure() {
  recording_.axes.covariates.pop_back();
  const Index width = std::ssize(recording_.axes.covariates);
  std::vector<double>& values = recording_.covariates;
  recording_.exposure.resize(size());
  for (Index cell = 0; cell < size(); ++cell) {
    for (Index i = 0; i < width; ++i) values[cell * width + i] = values[cell * (width + 1) + i];
    recording_.exposure[cell] = values[cell * (width + 1) + width];
  }
  values.resize(size() * width);
  values.shrink_to_fit();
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

void RecordingBuilder::check_room(Index cells) const {
  if (units.size() > limits::units) refuse_size("units", limits::units);
  if (stimuli.size() > limits::stimuli) refuse_size("stimuli", limits::stimuli);
  if (trials.size() > limits::trials) refuse_size("trials", limits::trials);
  if (size() + cells > limits::observations) refuse_size("observations", limits::observations);
  if (std::ssize(recording_.covariates) > limits::covariate_values)
    refuse_size("covariate values", limits::covariate_values);
}

void RecordingBuilder::add(const CellColumns& cells) {
  check_room(std::ssize(cells.count));
  const auto append = [](auto& column, const auto& more) {
    column.insert(column.end(), more.begin(), more.end());
  };
  append(recording_.unit, cells.unit);
  append(recording_.time, cells.bin);
  append(recording_.trial, cells.trial);
  append(recording_.count, cells.count);
  append(stimulus_, cells.stimulus);
  append(recording_.covariates, cells.covariates);
}

void RecordingBuilder::add(const Cell& cell, std::span<const double> covariates) {
  check_room(1);
  recording_.unit.push_back(cell.unit);
  recording_.time.push_back(cell.bin);
  recording_.trial.push_back(cell.trial);
  recording_.count.push_back(cell.count);
  stimulus_.push_back(cell.stimulus);
  for (const double value : covariates) recording_.covariates.push_back(value);
}

void RecordingBuilder::refuse_size(const char* what, Index limit) const {
  refuse(place_of_(size()),
         "there are more {} than the limit of {}. Check that the columns hold what their names say, or use "
         "fewer units or wider bins.",
         what, limit);
}

Recording RecordingBuilder::finish() && {
  const Index unobserved = std::ranges::count(recording_.count, not_observed);
  if (unobserved == size()) refuse(source_, "there are no counts. Give at least one observation.");
  if (has_exposure_) check_exposure();
  check_for_stray_time(recording_.time, place_of_, note_);
  recording_.axes.units = sort_labels(units, recording_.unit);
  recording_.axes.stimuli = sort_labels(stimuli, stimulus_);
  lay_out_time();
  if (trials.size() == 0) {
    number_repeats();
  } else {
    recording_.trials = sort_labels(trials, recording_.trial);
  }
  // Unobserved cells go last of all: until here they hold their place among the repeats.
  if (const auto duplicate = put_in_order(recording_)) refuse_duplicate(*duplicate);
  if (unobserved > 0) drop_unobserved();
  if (has_exposure_) separate_exposure();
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
  const Timeline timeline(axes);
  for (Index cell = 0; cell < size(); ++cell) time[cell] += timeline.start(stimulus_[cell]) - axes.first_bin;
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

void RecordingBuilder::refuse_duplicate(const Duplicate& duplicate) const {
  const Axes& axes = recording_.axes;
  const Timeline timeline(axes);
  refuse(place_of_(duplicate.second_row),
         "unit {}, trial {}, stimulus {}, time {} is a duplicate of {}. Remove one, or give each repeat its "
         "own trial.",
         shown(axes.units[duplicate.unit]), shown(recording_.trials[duplicate.trial]),
         shown(axes.stimuli[timeline.stimulus(duplicate.time)]), timeline.bin(duplicate.time),
         place_of_(duplicate.first_row));
}

void RecordingBuilder::drop_unobserved() {
  const std::vector<std::int32_t> counts = recording_.count;
  for (auto* column : {&recording_.unit, &recording_.time, &recording_.trial, &recording_.count}) {
    keep_observed(*column, counts);
  }
  keep_observed(recording_.covariates, counts);
  drop_unused(recording_.trials, recording_.trial);
  const std::vector<std::string> dropped = drop_unused(recording_.axes.units, recording_.unit);
  if (dropped.empty()) return;
  remark(note_, source_, "left out {} with no observation: {}.", counted(std::ssize(dropped), "unit"),
         shown(dropped));
}

}  // namespace vmp::neurons_eye::detail
