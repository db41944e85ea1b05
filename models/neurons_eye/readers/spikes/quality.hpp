#pragma once

#include "neurons_eye/readers/spikes/session.hpp"
#include "vmp/neurons_eye/read.hpp"

namespace vmp::neurons_eye::detail {

/// Keeps the trains whose label is one that the options ask for. `labels` has one per train, or none at all
/// if `source` does not rate its units.
void keep_by_quality(std::vector<SpikeTrain>& trains, const std::vector<std::string>& labels,
                     std::string_view source, const ReadOptions& options);

}  // namespace vmp::neurons_eye::detail
