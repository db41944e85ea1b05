// Under a vague prior nearly all of a positive variable's mass lies next to 0. As a term of a sum it would
// get no share of the data, and could never gain one. Nor could a term that its units make much smaller than
// the others.
#pragma once

#include "src/engine/messages/session.hpp"

namespace vmp::detail {

/// Starts each of `variables` that is such a term at the posterior that it would have if it were the only
/// one.
void start_vague_terms(Session& session, std::vector<VarId> variables);

}  // namespace vmp::detail
