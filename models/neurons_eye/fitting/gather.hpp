// From each process's units to the whole recording. Every process must make each call.
#pragma once

#include "neurons_eye/design/pieces.hpp"
#include "vmp/neurons_eye/result.hpp"

namespace vmp::neurons_eye::detail {

/// With all units, but for the `counts`.
Result with_all_units(Result own, const UnitShare& share);

/// For the first process, the counts of all units. The others get none.
PooledCounts with_all_units(PooledCounts own, Index times, const UnitShare& share);

}  // namespace vmp::neurons_eye::detail
