#pragma once

#include <cstdint>
#include <functional>
#include <span>

#include "recordings/messages.hpp"
#include "recordings/spikes/session.hpp"

namespace vmp::neurons_eye::detail {

/// Groups a sorter's spikes by cluster. Its `folder` does not say when the sorting began or ended, so a
/// hundred mean gaps of silence from all clusters do.
std::vector<SpikeTrain> trains_of_clusters(std::span<const std::int64_t> clusters,
                                           const std::function<double(std::size_t)>& time_of_spike,
                                           const std::string& folder, const Note& note);

}  // namespace vmp::neurons_eye::detail
