#pragma once

#include "recordings/spikes/session.hpp"
#include "recordings/tables/rows.hpp"
#include "vmp/neurons_eye/read.hpp"

namespace vmp::neurons_eye::detail {

/// Applies the alignment and window, and leaves out trials that fail `--where` or lack a time or a stimulus.
std::vector<Trial> read_trials(Rows& rows, const ReadOptions& options);

/// The table of trials that the options name.
class TrialsTable {
 public:
  explicit TrialsTable(const ReadOptions& options);

  /// The trials of one input. `--unit-column` names a column of the spikes. The trials may have one of that
  /// name too, which is taken for their unit only if it plainly holds those units.
  std::vector<Trial> for_units(const Session& session, const Note& note) const;

 private:
  std::string source_;
  std::vector<Trial> trials_;
  std::string namesake_;  ///< The name of such a column, whose values the trials hold as their `unit`.
};

/// A unit that was not chosen must not come back as a silent one because a trial names it.
void drop_trials_of_other_units(Session& session, const ReadOptions& options);

}  // namespace vmp::neurons_eye::detail
