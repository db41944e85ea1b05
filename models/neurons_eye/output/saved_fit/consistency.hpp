#pragma once

#include "vmp/neurons_eye/result.hpp"

namespace vmp::neurons_eye::detail {

/// Throws an Error unless the arrays' sizes and the counts' indices agree with the axes, as the analyses
/// assume.
void check_consistent(const Result& result);

}  // namespace vmp::neurons_eye::detail
