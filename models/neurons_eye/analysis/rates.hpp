#pragma once

#include "vmp/neurons_eye/result.hpp"
#include "vmp/nodes/formula_posterior.hpp"

namespace vmp::neurons_eye::detail {

/// The ends of a central 95% interval.
inline const std::vector<double> central_interval{0.025, 0.975};

/// Times x units: the expected count per bin without trial noise, at the covariates' mean for each time.
FormulaPosterior rates_of(const Result& result);

}  // namespace vmp::neurons_eye::detail
