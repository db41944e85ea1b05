#include "recordings/counts/recording_builder.hpp"

#include <algorithm>
#include <utility>

#include "recordings/counts/cell_values.hpp"
#include "recordings/counts/row_edits.hpp"

namespace vmp::neurons_eye::detail {

RecordingBuilder::RecordingBuilder(std::string source, const ReadOptions& options, PlaceOfCell place_of,
                                   Storing storing, CoReaders readers)
    : source_(std::move(source)),
      note_(options.note),
      place_of_(std::move(place_of)),
      storing_(std::move(storing)),
      readers_(std::move(readers)) {
  if (!std::isfinite(options.bin_width) || options.bin_width < 0) {
    refuse("", "the bin width is {}. Give --bin-width a positive number of seconds.", options.bin_width);
  }
  axes_.covariates = options.covariates;
  axes_.bin_width = options.bin_width;
  size_batches();
}

void RecordingBuilder::expect_exposure() {
  // As a last covariate, it is sorted and filtered along with the others.
  if (!std::exchange(has_exposure_, true)) axes_.covariates.emplace_back(exposure_name);
  size_batches();
}

bool RecordingBuilder::may_spill() const { return storing_.rows_in_memory < limits::observations; }

Index RecordingBuilder::most_cells() const {
  return may_spill() ? limits::stored_observations : limits::observations;
}

void RecordingBuilder::size_batches() {
  constexpr Index plain = sizeof(Cell), covariate = sizeof(double);
  const Index most = std::min(limits::observations, limits::covariate_values / std::max<Index>(width(), 1));
  batch_size_ = may_spill() ? storing_.rows_in_memory * plain / (plain + width() * covariate) : most;
  batch_size_ = std::clamp<Index>(batch_size_, 1, most);
}

void RecordingBuilder::reserve(Index cells) {
  if (may_spill()) cells = std::min(cells, batch_size_);
  check_fits_memory(source_, cells, width());
  batch_.unit.reserve(cells);
  for (const auto column : columns_within_unit) (batch_.*column).reserve(cells);
  batch_.covariates.reserve(cells * width());
}

void RecordingBuilder::check_labels(const Cell& cell, Index position) const {
  // Codes count up, so the first cell with a label too many has the limit for its code.
  if (cell.unit >= limits::units) refuse_size(place_of_(position), "units", limits::units);
  if (cell.stimulus >= limits::stimuli) refuse_size(place_of_(position), "stimuli", limits::stimuli);
  if (cell.trial >= limits::trials) refuse_size(place_of_(position), "trials", limits::trials);
}

void RecordingBuilder::make_room(Index cells) {
  if (size() + cells > most_cells()) refuse_size(place_of_(most_cells()), "observations", most_cells());
  if (!may_spill()) refuse_size(place_of_(batch_size_), "covariate values", limits::covariate_values);
  survey_batch();
  spill_batch();
}

void RecordingBuilder::add(const CellColumns& cells) {
  if (units.size() > limits::units || stimuli.size() > limits::stimuli || trials.size() > limits::trials) {
    for (Index i = 0; i < cells.size(); ++i)
      check_labels({cells.unit[i], cells.stimulus[i], cells.trial[i]}, size() + i);
  }
  if (batch_.size() + cells.size() > batch_size_) make_room(cells.size());
  append_to(batch_.unit, cells.unit);
  for (const auto column : columns_within_unit) append_to(batch_.*column, cells.*column);
  append_to(batch_.covariates, cells.covariates);
}

void RecordingBuilder::add(const Cell& cell, std::span<const double> covariates) {
  check_labels(cell, size());
  if (batch_.size() >= batch_size_) make_room(1);
  batch_.unit.push_back(cell.unit);
  batch_.stimulus.push_back(cell.stimulus);
  batch_.trial.push_back(cell.trial);
  batch_.bin.push_back(cell.bin);
  batch_.count.push_back(cell.count);
  for (const double value : covariates) batch_.covariates.push_back(value);
}

void RecordingBuilder::refuse_size(const std::string& place, const char* what, Index limit) {
  refuse(place,
         "there are more {} than the limit of {}. Check that the columns hold what their names say, or use "
         "fewer units or wider bins.",
         what, limit);
}

void RecordingBuilder::survey_batch() {
  for (Index cell = 0; has_exposure_ && !bad_exposure_ && cell < batch_.size(); ++cell) {
    const double exposure = batch_.covariates[(cell + 1) * width() - 1];
    if (batch_.count[cell] != not_observed && !(exposure > 0 && std::isfinite(exposure)))
      bad_exposure_ = {census_.cells + cell, exposure};
  }
  census_.add(batch_, *this);
}

void RecordingBuilder::spill_batch() {
  if (!spilled_) spilled_.emplace(storing_.scratch, width());
  spilled_->add(batch_);
  batch_.unit.clear();
  for (const auto column : columns_within_unit) (batch_.*column).clear();
  batch_.covariates.clear();
}

}  // namespace vmp::neurons_eye::detail
