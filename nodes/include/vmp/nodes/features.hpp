#pragma once

#include "vmp/infer.hpp"

namespace vmp {

/// For the switches in a Poisson rate `product(feature, pow(gain, switches))`: by feature, the nats of
/// likelihood that it explains beyond a constant gain, the others held fixed. 0 for a feature that is not in
/// use, or explains under 5 nats.
Array feature_strengths(const Fit& fit, const Var& switches);

}  // namespace vmp
