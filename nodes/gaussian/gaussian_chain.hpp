#pragma once

#include "support/declaring.hpp"

namespace vmp::stat {
inline constexpr std::string_view first_x = "first x", first_square = "first x^2";
// Of the moves from an earlier x to the next: their number, and outer products.
inline constexpr std::string_view moves = "transitions", earlier_square = "earlier x^2",
                                  later_square = "later x^2", later_by_earlier = "later x earlier x'";
// A chain with an input also has the two vectors themselves.
inline constexpr std::string_view earlier_x = "earlier x", later_x = "later x";
}  // namespace vmp::stat

namespace vmp::detail {

/// The density of a Gaussian chain's moves. Its parameters are the rows of the dynamics, folded over the
/// dimensions; the precision, as a matrix or folded likewise; and any input.
std::shared_ptr<const Density> dynamics_density(Index dimensions);

}  // namespace vmp::detail
