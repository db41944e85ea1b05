#pragma once

#include "vmp/detail/session.hpp"

namespace vmp::detail {

/// Runs a deterministic variable's Function over its plates.
void derive_forward(Session& session, VarId variable, const Slice& slice, Belief& result);
void derive_backward(Session& session, VarId variable, int input, const Slice& slice,
                     const std::vector<Table>& received, std::vector<Table>& message);

}  // namespace vmp::detail
