#include "recordings/phy/phy_columns.hpp"

#include <algorithm>

#include "recordings/folders.hpp"
#include "recordings/limits.hpp"
#include "recordings/text/table.hpp"
#include "recordings/units/ratings.hpp"
#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

namespace fs = std::filesystem;

std::vector<LazyColumn> read_cluster_file(const fs::path& path, const std::vector<std::string>& clusters,
                                          bool must_rate, const ReadOptions& options) {
  // Kilosort heads the column "KSLabel" even in cluster_group.tsv, until Phy saves that file.
  const ColumnName cluster_name{{"cluster_id", "id"}}, rating_name{{"group", "kslabel"}};
  Table table(path, {cluster_name, rating_name}, options);
  const std::optional<Index> id = table.find(cluster_name);
  if (!id || (must_rate && !table.find(rating_name)))
    refuse(table.place(), "the columns are {}. Name them 'cluster_id' and 'group'.", shown(table.names()));
  std::vector<LazyColumn> columns = read_columns(table, limits::units);
  const std::vector<Index> rows =
      rows_of_ids(std::ranges::find(columns, table.names()[*id], &LazyColumn::name)->load().texts, clusters);
  for (LazyColumn& column : columns) {
    if (folded(column.name) == "group") column.name = "group";
    column.load = [all = column.load, rows] { return at_rows(all().texts, rows); };
  }
  return columns;
}

}  // namespace

PhyColumns read_phy_columns(const fs::path& folder, const std::vector<std::string>& clusters,
                            const ReadOptions& options) {
  // Phy saves a curator's verdicts in the first, and only copies them to cluster_info.tsv.
  std::vector<fs::path> paths;
  for (const char* name :
       {"cluster_group.tsv", "cluster_groups.csv", "cluster_info.tsv", "cluster_KSLabel.tsv"})
    paths.push_back(folder / name);
  const std::size_t rating_files = paths.size();
  for (const fs::path& entry : entries_of(folder)) {
    const bool describes = entry.filename().string().starts_with("cluster_") && entry.extension() == ".tsv";
    if (describes && std::ranges::count(paths, entry) == 0) paths.push_back(entry);
  }

  PhyColumns found;
  found.columns.push_back({"cluster_id", folder.string(), [clusters] { return StoredValues{clusters}; }});
  std::vector<LazyColumn> unrated;
  bool is_rated = false;
  for (std::size_t i = 0; i < paths.size(); ++i) {
    std::error_code unreadable;
    if (!is_file(paths[i]) || fs::file_size(paths[i], unreadable) == 0) continue;
    const bool may_decide = i < rating_files && !is_rated;
    try {
      for (LazyColumn& column : read_cluster_file(paths[i], clusters, may_decide, options)) {
        const bool is_rating = column.name == "group" || folded(column.name) == "kslabel";
        const bool rates = is_rating && rates_any(column.load().texts);
        is_rated = is_rated || rates;
        found.is_curated = found.is_curated || (rates && column.name == "group");
        (is_rating && !rates ? unrated : found.columns).push_back(std::move(column));
      }
    } catch (const InputError& error) {
      if (may_decide) throw;
      remark(options.note, "", "{} Ignored this file.", error.what());
    }
  }
  found.columns.insert(found.columns.end(), unrated.begin(), unrated.end());
  return found;
}

}  // namespace vmp::neurons_eye::detail
