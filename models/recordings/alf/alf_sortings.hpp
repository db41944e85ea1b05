// Which sortings a session's or a probe's folder means, and which files make up one. A cluster's number
// means nothing outside its sorting.
#pragma once

#include "recordings/alf/alf_files.hpp"

namespace vmp::neurons_eye::detail {

/// A collection with spikes, a revision of one, or a file such as spikes.clusters.npy.
bool names_alf_sorting(const std::filesystem::path& path);

struct AlfProbe {
  std::filesystem::path folder;   ///< Whose name its units get, if there are several inputs.
  std::filesystem::path sorting;  ///< That folder, or a path within it.
};

/// The probes in a folder of a session or of one probe, each with its current sorting, or with the one that
/// a saved fit was read from. None if there are no spikes.
std::vector<AlfProbe> find_alf_probes(const std::filesystem::path& folder, const ReadOptions& options);

struct AlfSorting {
  std::filesystem::path collection;
  AlfFile times, clusters;   ///< Of the spikes.
  AlfFiles cluster_files{};  ///< The attributes of its clusters.
  AlfFiles channel_files{};
  bool has_phy_files = true;  ///< Whether any of Phy's beside `clusters` are about these.
};

/// The latest revision, unless `path` is one or lies in one; without a namespace, unless `path` has one.
AlfSorting find_alf_sorting(const std::filesystem::path& path, const ReadOptions& options);

}  // namespace vmp::neurons_eye::detail
