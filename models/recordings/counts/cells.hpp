#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "vmp/array.hpp"

namespace vmp::neurons_eye::detail {

/// One bin of one presentation to one unit. The labels are codes from a `CellLabels`.
struct Cell {
  std::int32_t unit = 0;
  std::int32_t stimulus = 0;
  std::int32_t trial = 0;
  std::int32_t bin = 0;    ///< In the user's numbering.
  std::int32_t count = 0;  ///< Or `not_observed`.
};

/// Many cells, with a column for each part.
struct CellColumns {
  std::vector<std::int32_t> unit, stimulus, trial, bin, count;
  std::vector<double> covariates;  ///< Cells x covariates.

  Index size() const { return std::ssize(count); }
};

/// All but the units, by which cells are grouped.
inline constexpr std::array columns_within_unit{&CellColumns::stimulus, &CellColumns::trial,
                                                &CellColumns::bin, &CellColumns::count};

}  // namespace vmp::neurons_eye::detail
