// The updates of a sweep. None lowers the ELBO: whatever is not exact is checked, and shortened or undone.
#pragma once

#include "src/engine/messages/session.hpp"

namespace vmp::detail {

/// `compute()`, or NaN if it meets a state that is no distribution or has no energy. If a node is to blame,
/// the plain updates will say so.
template <class Compute>
double or_missing(const Compute& compute) {
  try {
    return compute();
  } catch (const InferenceError&) {
    return missing;
  }
}

/// Updates one variable from its messages: exactly if it can, and otherwise by a natural-gradient step.
void update_alone(Session& session, VarId variable, const Slice& slice);

/// What a minibatch makes of a variable: a `share` of its messages, of which those from the `weighted`
/// factors count `weight` times, and for the rest the natural parameters of `anchor`.
struct Blend {
  const Belief& anchor;
  double share;
  FactorFilter weighted;
  double weight;
};

/// As `update_alone`. Messages that depend on the variable itself are taken where the update ends, not where
/// it begins, so that one from far away cannot leave a lasting mark. Returns, by element of the first part, 1
/// where the weighted factors said anything and otherwise 0.
Column update_blended(Session& session, VarId variable, const Slice& slice, const Blend& blend);

/// Runs a move, shortened as far as needed. Returns false, with nothing changed, if no length would do.
bool try_move(Session& session, const Move& move, const Slice& slice);

/// Runs the first of the variable's moves that is possible and is kept, and otherwise `update_alone`.
void advance(Session& session, VarId variable, const Slice& slice);

/// Throws a ModelError unless a plug-in's tables fit the variable, and it is `pooled` or not as said.
void check_sizes(const Session& session, VarId variable, const std::vector<Table>& tables, bool pooled);

}  // namespace vmp::detail
