#pragma once

#include "neurons_eye/design/pieces.hpp"
#include "neurons_eye/design/presentations.hpp"

namespace vmp::neurons_eye::detail {

/// The trials of a whole recording. A trial is the presentations of one stimulus with one label, which the
/// units recorded together share. Trials are numbered by stimulus, and then in the order of their labels.
struct TrialList {
  TrialList() = default;
  TrialList(const EachPiece& each_piece, const Shards& shards);

  Index size() const { return std::ssize(stimulus); }
  std::int32_t find(Index of_stimulus, std::int32_t with_label) const;

  std::vector<std::int32_t> stimulus, label;  ///< By trial.
  /// By trial: the second repeat of each stimulus and every fourth after it. All false if that would leave
  /// too few to test on.
  std::vector<bool> held_out;
  bool can_test = false;
};

/// The trials, with the rows that one piece of the recording has of each.
struct Trials : TrialList {
  explicit Trials(const Recording& recording, const Shards& shards = {})
      : Trials(recording, TrialList(as_one_piece(recording), shards)) {}
  Trials(const Recording& piece, TrialList all);

  Presentations presentations;
  std::vector<std::int32_t> of_presentation;
};

/// Calls `visit(first row, end row, stimulus)` for each run of rows that are of one unit and trial.
void each_run_of_a_trial(const Recording& piece, const std::function<void(Index, Index, Index)>& visit);

}  // namespace vmp::neurons_eye::detail
