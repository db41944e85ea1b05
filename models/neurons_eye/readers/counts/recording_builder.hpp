#pragma once

#include <cstdint>
#include <functional>
#include <span>

#include "neurons_eye/readers/counts/label_set.hpp"
#include "neurons_eye/readers/counts/row_order.hpp"
#include "neurons_eye/readers/messages.hpp"
#include "vmp/neurons_eye/read.hpp"

namespace vmp::neurons_eye::detail {

/// The name of the stimulus when the input names none.
inline constexpr std::string_view only_stimulus = "0";

/// The column of a counts table that holds `Recording::exposure`.
inline constexpr const char* exposure_name = "bin_exposure";

/// One bin of one presentation to one unit. The labels are codes from the builder's sets.
struct Cell {
  std::int32_t unit = 0;
  std::int32_t stimulus = 0;
  std::int32_t trial = 0;
  std::int32_t bin = 0;    ///< In the user's numbering.
  std::int32_t count = 0;  ///< Or `not_observed`.
};

/// Many cells, with a column for each part.
struct CellColumns {
  std::vector<std::int32_t> unit, stimulus, trial, bin, count;
  std::vector<double> covariates;  ///< Cells x covariates.
};

/// Where every kind of input ends up: gathers cells in any order, at 20 bytes each, into a Recording.
class RecordingBuilder {
 public:
  /// Where the cell that was added at some position came from, for messages.
  using PlaceOfCell = std::function<std::string(Index)>;

  /// Of the options, `covariates`, `bin_width` and `note` apply.
  RecordingBuilder(std::string source, const ReadOptions& options, PlaceOfCell place_of);

  LabelSet units;
  LabelSet stimuli;
  LabelSet trials;  ///< If it stays empty, the n-th cell of a unit and time belongs to trial n.

  /// From the first cell on, each has its exposure after its covariates.
  void expect_exposure();

  void reserve(Index cells);
  void add(const Cell& cell, std::span<const double> covariates);
  void add(const CellColumns& cells);
  Index size() const { return recording_.size(); }

  Recording finish() &&;

 private:
  void check_room(Index cells) const;
  [[noreturn]] void refuse_size(const char* what, Index limit) const;
  void check_exposure() const;
  void separate_exposure();
  void lay_out_time();
  void number_repeats();
  [[noreturn]] void refuse_duplicate(const Duplicate& duplicate) const;
  void drop_unobserved();

  std::string source_;
  Note note_;
  PlaceOfCell place_of_;
  Recording recording_;  ///< Holds codes and the user's bins until `finish`.
  std::vector<std::int32_t> stimulus_;
  bool has_exposure_ = false;
};

}  // namespace vmp::neurons_eye::detail
