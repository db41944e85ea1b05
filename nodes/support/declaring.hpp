// What the stock nodes' declarations share.
#pragma once

#include "vmp/nodes/declare.hpp"

namespace vmp::detail {

/// The plate of states of an expression for probabilities: its own, or a new one that fits a constant.
std::optional<Plate> states_of(const Expr& probabilities);

bool has_statistic(const Variable& variable, std::string_view statistic);

/// Whether anything in the expression lies on a plate that `plates` do not reach. Plates that it selects
/// along, and `item`, do not count.
bool varies_beyond(const Expr& expression, const Plates& plates, const Plate& item);

}  // namespace vmp::detail
