#pragma once

#include <optional>

#include "neurons_eye/design/pieces.hpp"

namespace vmp::neurons_eye::detail {

/// The prior of a covariate's gain is per unit of the covariate, so without these the fit would depend on
/// whether that is in seconds or milliseconds. Two values become 0 and 1; others get mean 0 and variance 1.
struct CovariateScales {
  CovariateScales() = default;
  /// `rows` are those of all processes.
  CovariateScales(const EachPiece& each_piece, const Axes& axes, Index rows, const Shards& shards);

  /// `values` has the covariates of one row, or time, after another. NaN stays.
  void apply(std::span<double> values) const;

  Array centre, scale;
  Array mean;  ///< Times x covariates, in the user's units.
};

/// Times x covariates, if they depend on nothing else. NaN where there is no row.
std::optional<Array> covariates_by_time(const EachPiece& each_piece, const Axes& axes, const Shards& shards);

}  // namespace vmp::neurons_eye::detail
