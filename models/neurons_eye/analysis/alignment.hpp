#pragma once

#include <vector>

#include "vmp/neurons_eye/recording.hpp"

namespace vmp::neurons_eye::detail {

/// For each unit and time of a recording, its index on a fit's axes. Those without a row may be -1.
struct Alignment {
  std::vector<Index> unit;
  std::vector<Index> time;
};

/// Matches names and bin numbers. Throws an InputError for an invalid recording, or a row with no place in
/// the fit.
Alignment align(const Recording& recording, const Axes& fitted);

/// For each of the fit's covariates, its column in the recording.
std::vector<Index> align_covariates(const Recording& recording, const Axes& fitted);

}  // namespace vmp::neurons_eye::detail
