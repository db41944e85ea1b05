#pragma once

#include "support/declaring.hpp"

namespace vmp::detail {

FamilyPtr categorical_family(Index states);

/// The sum of counts times log probabilities. The counts are the child's `statistic`: an indicator for a
/// Categorical, and starts, transitions or dwells for a chain.
std::shared_ptr<const Density> counts_density(std::string_view statistic);

/// An index drawn in proportion to exp(logits).
Index draw_index(Family::In logits, Random& random);

/// "" if `value` is one of 0 to `states` - 1.
std::string state_objection(double value, Index states);

}  // namespace vmp::detail
