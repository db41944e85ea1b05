#pragma once

#include "src/engine/messages/session.hpp"

namespace vmp::detail {

/// Runs a deterministic variable's Function over its plates.
void derive_forward(Session& session, VarId variable, const Slice& slice, Belief& result);
/// Adds to the message to `input`, of which only the slice `wanted` will be read.
template <class Number>
void derive_backward(Session& session, VarId variable, int input, const Slice& wanted,
                     const TableOf<Number>& received, MessageOf<Number>& message);

/// The slice of a function that a slice of one of its inputs bears on.
inline Slice slice_through(const Variable& function, const Port& input, const Slice& slice) {
  return slice.plate == input.fold ? Slice{} : own_slice(function, slice);
}

}  // namespace vmp::detail
