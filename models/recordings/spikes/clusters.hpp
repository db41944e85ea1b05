#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <span>

#include "recordings/messages.hpp"
#include "recordings/units/unit_table.hpp"

namespace vmp::neurons_eye::detail {

/// Groups a sorter's spikes by cluster. Its `folder` does not say when the sorting began or ended, so a
/// hundred mean gaps of silence from all clusters do.
Session session_of_clusters(std::span<const std::int64_t> clusters,
                            const std::filesystem::path& clusters_file, std::size_t times,
                            const std::filesystem::path& times_file,
                            const std::function<double(std::size_t)>& time_of_spike,
                            const std::string& folder, const Note& note);

/// As `choose_units`. First names them by `--unit-column`, if that is a column of these and not of another
/// input.
void choose_clusters(Session& session, UnitTable& table, const ReadOptions& options);

}  // namespace vmp::neurons_eye::detail
