#pragma once

#include "recordings/units/unit_table.hpp"

namespace vmp::neurons_eye::detail {

/// Whether each unit has the quality that the options ask for, by the first rating that can tell. If none
/// can, a quality that was asked for is refused, and otherwise all pass with a note. All also pass if no
/// quality was asked for and a rating is among the columns `compared` by `--units`.
std::vector<char> has_quality(UnitTable& table, const std::vector<Index>& compared,
                              const ReadOptions& options);

}  // namespace vmp::neurons_eye::detail
