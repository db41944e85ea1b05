// Message passing for the variables and functions that keep remainders.
#pragma once

#include "src/engine/messages/session.hpp"
#include "src/precise/precise_blocks.hpp"

namespace vmp::detail {

/// As `derive_forward`.
void derive_precisely(Session& session, VarId function, const Slice& slice, Belief& result);
/// Adds the message that passes along `edge`, from a precise function, to one of its inputs.
void send_back_precisely(Session& session, const Edge& edge, const Slice& wanted,
                         std::vector<PreciseTable>& message);
/// As `Beliefs::messages`.
std::vector<PreciseTable> precise_messages(Session& session, VarId variable, const Slice& slice,
                                           const FactorFilter& filter = {});

/// A belief's tables, with their remainders.
std::vector<PreciseTable> precise_natural(const Belief& belief);
std::vector<PreciseTable> precise_moments(const Belief& belief);
/// Writes the rows in `slice` of these natural parameters, and their remainders.
void put_natural(const Variable& variable, const Slice& slice, const std::vector<PreciseTable>& natural,
                 Belief& belief);
/// `natural`, with the remainders of `belief` wherever its digits are the same. Setting a belief's own
/// parameters, or half of them, thus loses nothing.
std::vector<PreciseTable> with_remainders(const std::vector<Table>& natural, const Belief& belief);

}  // namespace vmp::detail
