// Changes to the columns of a recording, or of a piece of one.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "vmp/neurons_eye/recording.hpp"

namespace vmp::neurons_eye::detail {

/// Refuses more rows of `width` covariates than may be in memory at once.
void check_fits_memory(std::string_view source, Index rows, Index width);

template <class Value>
void append_to(std::vector<Value>& column, const std::vector<Value>& more) {
  column.insert(column.end(), more.begin(), more.end());
}

void renumber(std::vector<std::int32_t>& column, const std::vector<std::int32_t>& new_index);

/// Removes the labels without a mark, and returns the new index of each, which is -1 for those.
std::vector<std::int32_t> keep_marked(std::vector<std::string>& labels, const std::vector<char>& marks);

/// Puts the n-th row of each unit and time in trial n, from 0. Returns the number of trials.
Index number_repeats(Recording& rows);

/// Removes the rows that were not observed, and those whose unit is -1.
void drop_void_rows(Recording& rows);

/// Moves the values of the last covariate to the exposure. Its name stays.
void separate_exposure(Recording& rows);

}  // namespace vmp::neurons_eye::detail
