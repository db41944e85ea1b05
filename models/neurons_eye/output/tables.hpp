#pragma once

#include <iosfwd>

#include "vmp/neurons_eye/result.hpp"

namespace vmp::neurons_eye::detail {

void write_features_table(const Result& result, std::ostream& out);
void write_units_table(const Result& result, std::ostream& out);
void write_dwell_table(const Result& result, std::ostream& out);

}  // namespace vmp::neurons_eye::detail
