// Tells one graph from another by what the user declared, so that a node can be rewritten without making its
// saved fits strangers. Format 2 of saved fits holds these values, so they must never change.
#pragma once

#include "src/graph/declarations.hpp"

namespace vmp::detail {

/// Changes with the formulas, the names in them and their constants.
std::uint64_t hash_of(const std::vector<Expr>& arguments);

/// Changes with the variables, their families, arguments, plates and links, and the data.
std::uint64_t fingerprint(const Declarations& graph);

}  // namespace vmp::detail
