#pragma once

#include "support/declaring.hpp"

namespace vmp::stat {
inline constexpr std::string_view first_x = "first x", first_square = "first x^2";
// Of the moves from an earlier x to the next: their number, and outer products.
inline constexpr std::string_view moves = "transitions", earlier_square = "earlier x^2",
                                  later_square = "later x^2", later_by_earlier = "later x earlier x'";
}  // namespace vmp::stat

namespace vmp::detail {

/// The density of a Gaussian chain's moves. Both its parameters are folded over the dimensions: a row of the
/// dynamics and a precision for each.
std::shared_ptr<const Density> dynamics_density(Index dimensions);

}  // namespace vmp::detail
