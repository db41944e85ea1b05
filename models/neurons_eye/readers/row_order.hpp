// The order in which readers return observations: by unit, then trial, then time. It makes a result
// independent of the order of a file's rows, and puts duplicates side by side.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "vmp/neurons_eye/recording.hpp"

namespace vmp::neurons_eye::detail {

using RowList = std::vector<std::uint32_t>;

/// True if the rows are in order and none is a duplicate.
bool is_in_order(const Recording& recording);

/// The rows by unit alone, and otherwise as they came.
RowList rows_by_unit(const Recording& recording);

RowList rows_in_order(const Recording& recording);

/// Two rows with the same unit, trial and time, the earlier one first.
std::optional<std::array<Index, 2>> find_duplicate(const Recording& recording, const RowList& in_order);

/// Keeps the given rows, in the given order. Takes the memory of one column.
void select_rows(Recording& recording, const RowList& rows);

}  // namespace vmp::neurons_eye::detail
