// The search for a product of continuous variables, such as the terms of a factorisation.
#pragma once

#include "vmp/plugin/search.hpp"

namespace vmp::detail {

/// Adds to the random `start` of `variable` a search that starts it again. If the variable is inside a sum
/// over one of its plates, the search also splits, merges and revives the sum's terms.
std::shared_ptr<const Search> with_term_search(VarId variable, std::shared_ptr<const Search> start);

}  // namespace vmp::detail
