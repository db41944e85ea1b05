// The posteriors of Normal numbers and vectors that are observed in part.
#pragma once

#include "vmp/node.hpp"
#include "vmp/plugin/partial.hpp"

namespace vmp::detail {

/// Each number is a Normal that is truncated to its bounds. `whole` is the family without them.
FamilyPtr truncated_normal_family(std::shared_ptr<const Family> whole, std::shared_ptr<const Bounds> bounds);
/// The missing entries of each vector are Normal, given its known ones.
FamilyPtr conditional_normal_family(std::shared_ptr<const Family> whole,
                                    std::shared_ptr<const Bounds> bounds);

}  // namespace vmp::detail
