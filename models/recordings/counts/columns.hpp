// A counts table that is already in memory, as a language binding holds it.
#pragma once

#include <cstdint>
#include <span>

#include "vmp/neurons_eye/read.hpp"

namespace vmp::neurons_eye::detail {

struct LabelColumn {
  std::span<const std::int32_t> codes{};  ///< Indices of `names`.
  std::vector<std::string> names{};
};

struct CountColumns {
  LabelColumn unit{};
  LabelColumn stimulus{};  ///< May be left empty.
  LabelColumn trial{};     ///< May be left empty.
  std::span<const double> time{};
  std::span<const double> count{};       ///< NaN where not observed.
  std::span<const double> covariates{};  ///< Rows x the options' covariates.
  std::span<const double> exposure{};    ///< May be left empty.
};

/// Gives what reading the same table from a file would. Messages count rows from 0.
/// Of the options, `covariates`, `bin_width` and `note` apply.
Recording from_columns(const CountColumns& columns, const ReadOptions& options = {});

}  // namespace vmp::neurons_eye::detail
