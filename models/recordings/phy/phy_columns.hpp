#pragma once

#include "recordings/tables/column_set.hpp"
#include "vmp/neurons_eye/read.hpp"

namespace vmp::neurons_eye::detail {

struct PhyColumns {
  std::vector<LazyColumn> columns{};  ///< Of two with one name, the one to use comes first.
  bool is_curated = false;            ///< The column `group` rates some cluster.
};

/// What the folder's cluster_*.tsv say of these clusters.
PhyColumns read_phy_columns(const std::filesystem::path& folder, const std::vector<std::string>& clusters,
                            const ReadOptions& options);

}  // namespace vmp::neurons_eye::detail
