#pragma once

#include "vmp/plugin/precise.hpp"

namespace vmp::detail {

/// As `VariableFamily::natural_from`, for a family that is a PreciseFamily too.
TableOf<Precise> precise_natural_from(const Family& family, const std::map<std::string, Array>& parameters,
                                      const Plates& plates);

}  // namespace vmp::detail
