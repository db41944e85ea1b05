// The one walk of a schedule.
#pragma once

#include "src/engine/messages/session.hpp"
#include "vmp/plugin/interruption.hpp"

namespace vmp::detail {

/// Calls `update(variable, slice)` in the order of a sweep. It leaves out the steps that the session skips,
/// and in the loop over the plate of `focus`, all but that step.
template <class Update>
void walk(const Session& session, const Schedule& schedule, const Update& update, const Slice& focus = {}) {
  for (const Stage& stage : schedule) {
    for (Slice slice{stage.loop, 0}; slice.step < (stage.loop ? stage.loop->size() : 1); ++slice.step) {
      if (session.is_skipped(slice) || (focus.plate && focus.plate == stage.loop && focus.step != slice.step))
        continue;
      allow_interruption();
      for (const VarId variable : stage.variables) update(variable, slice);
    }
  }
}

/// In the order of their first updates.
inline std::vector<VarId> variables_of(const Schedule& schedule) {
  std::vector<VarId> variables;
  for (const Stage& stage : schedule)
    variables.insert(variables.end(), stage.variables.begin(), stage.variables.end());
  return variables;
}

}  // namespace vmp::detail
