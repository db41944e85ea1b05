#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>

#include "recordings/counts/census.hpp"
#include "recordings/counts/spilled_cells.hpp"
#include "recordings/messages.hpp"
#include "recordings/stored/stored_recording.hpp"

namespace vmp::neurons_eye::detail {

/// The name of the stimulus when the input names none.
inline constexpr std::string_view only_stimulus = "0";

/// The column of a counts table that holds `Recording::exposure`.
inline constexpr const char* exposure_name = "bin_exposure";

/// Where every kind of input ends up: gathers cells in any order into a recording. They take 20 bytes each
/// until they outgrow the memory allowed, and then move to a temporary file.
class RecordingBuilder : public CellLabels {
 public:
  /// Where the cell that was added at some position came from, for messages.
  using PlaceOfCell = std::function<std::string(Index)>;

  /// Of the options, `covariates`, `bin_width` and `note` apply. Several `readers` each keep the units that
  /// they add. Otherwise each of the `storing.shards` adds all, and keeps a range of them.
  RecordingBuilder(std::string source, const ReadOptions& options, PlaceOfCell place_of,
                   Storing storing = Storing::all_in_memory(), CoReaders readers = {});

  /// From the first cell on, each has its exposure after its covariates.
  void expect_exposure();
  /// The cells are counts as a user gave them, so `finish` is to look for slips.
  void expect_slips() { expects_slips_ = true; }

  Index most_cells() const;
  void reserve(Index cells);
  void add(const Cell& cell, std::span<const double> covariates);
  void add(const CellColumns& cells);
  Index size() const { return census_.cells + batch_.size(); }

  StoredRecording::Parts finish() &&;

 private:
  class Finishing;

  bool may_spill() const;
  Index width() const { return std::ssize(axes_.covariates); }
  void size_batches();
  void check_labels(const Cell& cell, Index position) const;
  void make_room(Index cells);
  [[noreturn]] static void refuse_size(const std::string& place, const char* what, Index limit);
  void survey_batch();
  void spill_batch();

  std::string source_;
  Note note_;
  PlaceOfCell place_of_;
  Storing storing_;
  CoReaders readers_;
  Axes axes_;
  bool has_exposure_ = false, expects_slips_ = false;

  CellColumns batch_;
  Index batch_size_ = 0;  ///< At most, unless more are added at once.
  std::optional<SpilledCells> spilled_;
  Census census_;                                         ///< Of the cells before the batch.
  std::optional<std::pair<Index, double>> bad_exposure_;  ///< The position and value of the first.
};

}  // namespace vmp::neurons_eye::detail
