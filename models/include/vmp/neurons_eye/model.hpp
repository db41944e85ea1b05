#pragma once

#include "vmp/graph.hpp"
#include "vmp/neurons_eye/recording.hpp"
#include "vmp/neurons_eye/settings.hpp"

namespace vmp::neurons_eye {

/// The model's graph with the counts observed, to draw or to give to `vmp::infer`. Its variables are named
/// c0, d0, baseline, c, d, gain, A, z, beta and count, and where they apply pi, dwell, s and theta. The
/// covariates are standardised.
Graph model(Recording recording, const Settings& settings = {});

}  // namespace vmp::neurons_eye
