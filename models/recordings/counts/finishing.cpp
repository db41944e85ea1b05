// From a builder's cells to a recording: the axes come from the census, and then each piece is put in order.
// Cells that never left memory are the one piece.
#include <algorithm>
#include <utility>

#include "recordings/counts/cell_values.hpp"
#include "recordings/counts/recording_builder.hpp"
#include "recordings/counts/row_edits.hpp"
#include "recordings/counts/row_order.hpp"
#include "recordings/counts/slips.hpp"
#include "recordings/stored/spilled_pieces.hpp"
#include "recordings/timeline.hpp"

namespace vmp::neurons_eye::detail {

class RecordingBuilder::Finishing {
 public:
  explicit Finishing(RecordingBuilder& builder)
      : builder_(builder), census_(builder.census_), readers_(builder.readers_) {
    rows_.axes = builder.axes_;
  }

  StoredRecording::Parts run() && {
    check_census();
    sort_labels();
    lay_out_time();
    choose_units();
    if (builder_.spilled_) spilled_ = std::make_shared<SpilledPieces>(builder_.storing_.scratch);
    each_piece(own_units_in_order(), [this](CellColumns& cells, const auto& position_of) {
      arrange(cells, position_of);
      if (!spilled_) return;
      spilled_->add(rows_);
      swap_columns(cells);
    });
    if (spilled_) rows_.exposure = std::vector<double>();
    if (builder_.has_exposure_) rows_.axes.covariates.pop_back();
    keep_observed_trials();
    note_unobserved_units();
    if (builder_.expects_slips_) {
      readers_.unite(observes_time_);
      check_for_slips(rows_.axes, observes_time_, census_, builder_.source_, builder_.note_);
    }
    return std::move(*this).parts();
  }

 private:
  void each_piece(const std::vector<std::int32_t>& units, const SpilledCells::Visit& visit) const {
    if (builder_.spilled_) return builder_.spilled_->each_piece(units, builder_.batch_size_ / 4, visit);
    visit(builder_.batch_, [](Index cell) { return cell; });
  }

  /// Visits the bin and position of this reader's cells, in no order. It is slow, and only for messages.
  template <class Visit>
  void each_bin(const Visit& visit) const {
    std::vector<std::int32_t> units;
    for (std::int32_t code = 0; code < builder_.units.size(); ++code)
      if (census_.has_own_unit[code]) units.push_back(code);
    each_piece(units, [&](const CellColumns& cells, const auto& position_of) {
      for (Index cell = 0; cell < cells.size(); ++cell) visit(cells.bin[cell], position_of(cell));
    });
  }

  Index cells_up_to(Index last) const {
    Index cells = 0;
    each_bin([&](Index bin, Index) { cells += bin <= last ? 1 : 0; });
    return readers_.sum(cells);
  }

  std::string first_place_of(Index wanted) const {
    Index first = census_.cells;
    each_bin([&](Index bin, Index position) { first = bin == wanted ? std::min(first, position) : first; });
    std::vector<std::string> places;
    if (first < census_.cells) places.push_back(builder_.place_of_(first));
    return readers_.joined(places).front();
  }

  void check_census() const {
    const std::string& source = builder_.source_;
    if (census_.observed == 0) refuse(source, "there are no counts. Give at least one observation.");
    if (const auto& bad = builder_.bad_exposure_) {
      refuse(builder_.place_of_(bad->first),
             "the {} is {}. Give the bin's duration over the bin width, or remove the row.", exposure_name,
             bad->second);
    }
    check_for_stray_time(
        census_, [this](Index bin) { return cells_up_to(bin); },
        [this](Index bin) { return first_place_of(bin); }, builder_.note_);
  }

  /// Sets the `names`, and returns the index among them of each code.
  std::vector<std::int32_t> sort_used(const LabelSet& labels, const std::vector<char>& used, const char* what,
                                      Index limit, std::vector<std::string>& names) const {
    LabelSet::Sorted sorted = labels.sorted(used);
    // Several readers may pass a limit together that none does alone.
    if (std::ssize(sorted.names) > limit) refuse_size(builder_.source_, what, limit);
    names = std::move(sorted.names);
    return std::move(sorted.index_of_code);
  }

  void sort_labels() {
    std::vector<char> has_stimulus;
    for (const std::int32_t bin : census_.last_bin) has_stimulus.push_back(bin == Census::no_bin ? 0 : 1);
    unit_of_code_ = sort_used(builder_.units, census_.has_unit, "units", limits::units, rows_.axes.units);
    stimulus_of_code_ =
        sort_used(builder_.stimuli, has_stimulus, "stimuli", limits::stimuli, rows_.axes.stimuli);
    trial_of_code_ = sort_used(builder_.trials, census_.has_trial, "trials", limits::trials, rows_.trials);
    observes_trial_.resize(rows_.trials.size());
  }

  void lay_out_time() {
    Axes& axes = rows_.axes;
    axes.first_bin = census_.bins.front();
    axes.stimulus_lengths.resize(axes.stimuli.size());
    for (std::size_t code = 0; code < stimulus_of_code_.size(); ++code) {
      if (const Index stimulus = stimulus_of_code_[code]; stimulus >= 0)
        axes.stimulus_lengths[stimulus] = Index{census_.last_bin[code]} - axes.first_bin + 1;
    }
    if (axes.times() > limits::times) {
      refuse(
          first_place_of(census_.bins.back()),
          "with times from {} to {}, the stimuli have {} bins in all, past the limit of {}. Give the bin's "
          "index within its stimulus, or use wider bins.",
          axes.first_bin, census_.bins.back(), axes.times(), limits::times);
    }
    const Timeline timeline(axes);
    for (const Index stimulus : stimulus_of_code_)
      time_of_bin_0_.push_back(
          static_cast<std::int32_t>(stimulus < 0 ? 0 : timeline.start(stimulus) - axes.first_bin));
    observes_time_.resize(axes.times());
  }

  /// Decides which units this process keeps.
  void choose_units() {
    code_of_unit_.resize(rows_.axes.units.size());
    for (std::int32_t code = 0; code < std::ssize(unit_of_code_); ++code)
      if (unit_of_code_[code] >= 0) code_of_unit_[unit_of_code_[code]] = code;
    const plugin::Shards& shards = builder_.storing_.shards;
    const Index units = std::ranges::count(census_.observes_unit, 1);
    const Index first = units * shards.rank() / shards.size(),
                end = units * (shards.rank() + 1) / shards.size();
    if (units < shards.size())
      refuse("", "there are fewer units than the {} processes. Use fewer processes.", shards.size());
    Index position = 0;
    for (const std::int32_t code : code_of_unit_) {
      const bool is_own =
          readers_.are_several() ? census_.has_own_unit[code] != 0 : position >= first && position < end;
      const bool is_kept = is_own && census_.observes_unit[code] != 0;
      kept_unit_.push_back(is_kept ? static_cast<std::int32_t>(unit_positions_.size()) : -1);
      if (is_kept) unit_positions_.push_back(position);
      position += census_.observes_unit[code];
    }
  }

  std::vector<std::int32_t> own_units_in_order() const {
    std::vector<std::int32_t> codes = code_of_unit_;
    std::erase_if(codes, [this](std::int32_t code) { return !census_.has_own_unit[code]; });
    return codes;
  }

  void swap_columns(CellColumns& cells) {
    rows_.unit.swap(cells.unit);
    rows_.time.swap(cells.bin);
    rows_.trial.swap(cells.trial);
    rows_.count.swap(cells.count);
    rows_.covariates.swap(cells.covariates);
  }

  /// Turns the cells of some units into `rows_`.
  void arrange(CellColumns& cells, const std::function<Index(Index)>& position_of) {
    for (Index cell = 0; cell < cells.size(); ++cell) cells.bin[cell] += time_of_bin_0_[cells.stimulus[cell]];
    cells.stimulus = std::vector<std::int32_t>();
    swap_columns(cells);
    renumber(rows_.unit, unit_of_code_);
    if (trial_of_code_.empty()) {
      count_repeats(number_repeats(rows_));
    } else {
      renumber(rows_.trial, trial_of_code_);
    }
    // Unobserved cells go last of all: until here they hold their place among the repeats.
    if (const auto duplicate = put_in_order(rows_)) refuse_duplicate(*duplicate, position_of);
    mark_observed();
    renumber(rows_.unit, kept_unit_);
    if (census_.observed < census_.cells || unit_positions_.size() < kept_unit_.size()) drop_void_rows(rows_);
    if (builder_.has_exposure_) separate_exposure(rows_);
  }

  void count_repeats(Index repeats) {
    if (repeats > limits::trials) {
      refuse(builder_.source_,
             "a unit and time repeat more often than the limit of {}. Check the time column.",
             limits::trials);
    }
    if (repeats > std::ssize(observes_trial_)) observes_trial_.resize(repeats);
  }

  [[noreturn]] void refuse_duplicate(const Duplicate& duplicate,
                                     const std::function<Index(Index)>& position_of) const {
    const Axes& axes = rows_.axes;
    const Timeline timeline(axes);
    refuse(
        builder_.place_of_(position_of(duplicate.second_row)),
        "unit {}, trial {}, stimulus {}, time {} is a duplicate of {}. Remove one, or give each repeat its "
        "own trial.",
        shown(axes.units[duplicate.unit]), shown(rows_.trials[duplicate.trial]),
        shown(axes.stimuli[timeline.stimulus(duplicate.time)]), timeline.bin(duplicate.time),
        builder_.place_of_(position_of(duplicate.first_row)));
  }

  void mark_observed() {
    // Copies, which stay in registers whatever a write of a char may alias.
    char *const trials = observes_trial_.data(), *const times = observes_time_.data();
    const std::int32_t *const trial = rows_.trial.data(), *const time = rows_.time.data(),
                              *const count = rows_.count.data();
    for (Index row = 0, size = rows_.size(); row < size; ++row)
      if (count[row] != not_observed) trials[trial[row]] = times[time[row]] = 1;
  }

  void keep_observed_trials() {
    readers_.unite(observes_trial_);
    while (rows_.trials.size() < observes_trial_.size())
      rows_.trials.push_back(std::to_string(rows_.trials.size() + 1));
    std::vector<std::int32_t> new_index = keep_marked(rows_.trials, observes_trial_);
    renumber(rows_.trial, new_index);
    if (spilled_) spilled_->renumber_trials(std::move(new_index));
  }

  void note_unobserved_units() {
    std::vector<std::string> dropped;
    for (std::size_t unit = 0; unit < code_of_unit_.size(); ++unit)
      (census_.observes_unit[code_of_unit_[unit]] ? all_units_ : dropped).push_back(rows_.axes.units[unit]);
    if (dropped.empty()) return;
    remark(builder_.note_, builder_.source_, "left out {} with no observation: {}.",
           counted(std::ssize(dropped), "unit"), shown(dropped));
  }

  StoredRecording::Parts parts() && {
    rows_.axes.units.clear();
    for (const Index position : unit_positions_) rows_.axes.units.push_back(all_units_[position]);
    return {std::move(rows_), std::move(spilled_), std::move(all_units_), std::move(unit_positions_)};
  }

  RecordingBuilder& builder_;
  const Census& census_;
  const CoReaders& readers_;
  Recording rows_;  ///< The piece at hand. Until the end, it has the labels of all cells, observed or not.
  std::shared_ptr<SpilledPieces> spilled_;
  std::vector<std::int32_t> unit_of_code_, stimulus_of_code_, trial_of_code_, code_of_unit_;
  std::vector<std::int32_t> time_of_bin_0_;  ///< By the code of a stimulus.
  std::vector<std::int32_t> kept_unit_;      ///< A unit's index among those that this process keeps, or -1.
  std::vector<char> observes_trial_, observes_time_;
  std::vector<std::string> all_units_;
  std::vector<Index> unit_positions_;
};

StoredRecording::Parts RecordingBuilder::finish() && {
  survey_batch();
  if (spilled_) {
    spill_batch();
    batch_ = {};
  }
  readers_.pool_notes();
  census_.join(readers_, *this);
  return Finishing(*this).run();
}

}  // namespace vmp::neurons_eye::detail
