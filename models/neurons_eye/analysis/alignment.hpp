#pragma once

#include <vector>

#include "vmp/neurons_eye/result.hpp"

namespace vmp::neurons_eye::detail {

/// For each unit and time of a recording, its index on a fit's axes. Those without a row may be -1.
struct Alignment {
  std::vector<Index> unit;
  std::vector<Index> time;
};

/// Matches names and bin numbers. Throws an InputError for an invalid recording, or a row with no place in
/// the fit.
Alignment align(const Recording& recording, const Axes& fitted);

/// The recording with the fit's units, and with its covariates, standardised as the fit's were.
Recording on_fitted_units(const Recording& recording, const Result& result);

/// The same with the fit's stimuli too, and without the rows that outlast those.
Recording on_fitted_axes(const Recording& recording, const Result& result);

}  // namespace vmp::neurons_eye::detail
