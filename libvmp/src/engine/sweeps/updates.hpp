// The updates of a sweep. None lowers the ELBO: whatever is not exact is checked, and shortened or undone.
#pragma once

#include "src/engine/messages/session.hpp"

namespace vmp::detail {

/// Updates one variable from its messages: exactly if it can, and otherwise by a natural-gradient step.
void update_alone(Session& session, VarId variable, const Slice& slice);

/// Runs a move, shortened as far as needed. Returns false, with nothing changed, if no length would do.
bool try_move(Session& session, const Move& move, const Slice& slice);

/// Runs the first of the variable's moves that is possible and is kept, and otherwise `update_alone`.
void advance(Session& session, VarId variable, const Slice& slice);

/// Throws a ModelError unless a plug-in's tables fit the variable, and it is `pooled` or not as said.
void check_sizes(const Session& session, VarId variable, const std::vector<Table>& tables, bool pooled);

}  // namespace vmp::detail
