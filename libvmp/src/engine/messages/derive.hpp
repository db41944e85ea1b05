#pragma once

#include "src/engine/messages/session.hpp"

namespace vmp::detail {

/// Runs a deterministic variable's Function over its plates.
void derive_forward(Session& session, VarId variable, const Slice& slice, Belief& result);
/// Adds to the message to `input`, of which only the slice `wanted` will be read.
void derive_backward(Session& session, VarId variable, int input, const Slice& wanted,
                     const std::vector<Table>& received, std::vector<Table>& message);

}  // namespace vmp::detail
