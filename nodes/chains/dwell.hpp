// Dwell times: any probabilities of 1 to D steps, or a truncated log-normal with a Normal-Gamma prior.
#pragma once

#include "support/declaring.hpp"

namespace vmp::detail {

/// The plate of possible lengths; none if `dwell` and `max_dwell` do not give one.
std::optional<Plate> dwell_lengths(const Expr& dwell, Index max_dwell);

Domain dwell_domain(const Plate& lengths);

}  // namespace vmp::detail
