// The order in which readers return observations: by unit, then trial, then time. It makes a result
// independent of the order of a file's rows, and puts duplicates side by side.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "vmp/neurons_eye/recording.hpp"

namespace vmp::neurons_eye::detail {

/// Two rows with the same unit, trial and time.
struct Duplicate {
  Index first_row, second_row;
  std::int32_t unit, trial, time;
};

/// The rows by unit alone, and otherwise as they came.
std::vector<std::uint32_t> rows_by_unit(const Recording& recording);

std::optional<Duplicate> find_duplicate(const Recording& recording);

/// Takes the memory of one more column. A duplicate ends the work and leaves the columns muddled.
std::optional<Duplicate> put_in_order(Recording& recording);

}  // namespace vmp::neurons_eye::detail
