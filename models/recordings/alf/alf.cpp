#include "recordings/alf/alf.hpp"

#include <algorithm>
#include <cmath>

#include "recordings/alf/alf_sortings.hpp"
#include "recordings/alf/alf_trials.hpp"
#include "recordings/npy.hpp"
#include "recordings/phy/phy_columns.hpp"
#include "recordings/spikes/clusters.hpp"
#include "recordings/tables/parquet.hpp"
#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

std::vector<std::int64_t> read_alf_integers(const AlfFile& file, const ReadOptions& options) {
  if (file.extension == "npy") return read_npy_integers(file.path);
  std::vector<std::int64_t> integers;
  for (const double value : read_alf_numbers(file, options)) {
    if (value != std::floor(value) || std::abs(value) > 0x1p62)
      refuse(file.path.string(), "value {} is not a whole number. Save cluster numbers.", integers.size());
    integers.push_back(static_cast<std::int64_t>(value));
  }
  return integers;
}

Session read_alf_spikes(const AlfSorting& sorting, const std::string& source, const ReadOptions& options) {
  const std::vector<double> times = read_alf_numbers(sorting.times, options);
  return session_of_clusters(
      read_alf_integers(sorting.clusters, options), sorting.clusters.path, times.size(), sorting.times.path,
      [&](std::size_t spike) { return times[spike]; }, source, options.note);
}

/// -1 for a text that is no row's number.
std::vector<Index> as_rows(const std::vector<std::string>& texts) {
  std::vector<Index> rows;
  rows.reserve(texts.size());
  for (const std::string& text : texts)
    rows.push_back(static_cast<Index>(std::clamp(plain_number(text).value_or(-1), -1.0, 0x1p62)));
  return rows;
}

bool count_the_rows(const std::vector<std::string>& ids) {
  Index next = 0;
  return std::ranges::all_of(as_rows(ids), [&next](Index id) { return id == next++; });
}

/// A spike's cluster is a row of every attribute of `clusters`, whatever a column `cluster_id` says.
/// Phy gives new numbers to the clusters that a curator merges or splits, so those have no row.
void add_cluster_columns(const AlfSorting& sorting, const std::vector<std::string>& clusters, bool is_curated,
                         const ReadOptions& options, ColumnSet& table) {
  const std::vector<LazyColumn> columns = alf_columns(sorting.cluster_files, options);
  const std::vector<Index> rows = as_rows(clusters);
  const Index last = std::ranges::max(rows);
  std::vector<std::string> ids;
  if (const auto id = std::ranges::find(columns, "cluster_id", &LazyColumn::name); id != columns.end()) {
    ids = id->load().texts;
    if (count_the_rows(ids)) {
      ids.clear();
    } else if (last >= std::ssize(ids) && !is_curated) {
      remark(options.note, id->origin,
             "there are fewer rows than clusters, so rows were matched by this column.");
    } else if (options.unit_column.empty()) {
      remark(options.note, id->origin,
             "units are numbered by their rows, as their spikes are. For these ids, give --unit-column "
             "cluster_id.");
    }
  }
  for (const LazyColumn& column : columns) {
    const auto load = [=] {
      const std::vector<std::string> texts = column.load().texts;
      if (last < std::ssize(texts) || is_curated) return at_rows(texts, rows);
      if (!ids.empty() && ids.size() == texts.size()) return at_rows(texts, rows_of_ids(ids, clusters));
      refuse(column.origin,
             "it has {}, but some spikes are of cluster {}. Number the clusters from 0, as its rows, and "
             "take both "
             "from one sorting.",
             counted(std::ssize(texts), "row"), last);
    };
    table.add({column.name, column.origin, load});
  }
}

/// The values of the attribute `channels` are rows of the object of that name.
void add_channel_columns(const AlfSorting& sorting, const ReadOptions& options, ColumnSet& table) {
  const std::optional<Index> channel = table.find({{"channels"}});
  if (!channel) return;
  for (const LazyColumn& column : alf_columns(sorting.channel_files, options)) {
    table.add({column.name, column.origin, [column, at = *channel, &table] {
                 return at_rows(column.load().texts, as_rows(table.labels(at)));
               }});
  }
}

}  // namespace

Session read_alf_sorting(const std::filesystem::path& path, const ReadOptions& options) {
  AlfSorting sorting = find_alf_sorting(path, options);
  Session session = read_alf_spikes(sorting, path.string(), options);
  UnitTable units{{session.source, std::ssize(session.trains)},
                  {"_phy_annotation", "label", "group", "ks2_label", "kslabel"}};
  if (needs_unit_columns(options) && !session.trains.empty()) {
    const std::vector<std::string> clusters = names_of(session.trains);
    const PhyColumns phy = sorting.has_phy_files
                               ? read_phy_columns(sorting.clusters.path.parent_path(), clusters, options)
                               : PhyColumns();
    if (phy.is_curated) {
      units.own_ratings.insert(units.own_ratings.begin(), "group");
      for (const LazyColumn& column : phy.columns)
        if (column.name == "group") units.columns.add(column);
      // The curator's labels are then enough.
      if (!options.open_parquet && options.units.empty())
        std::erase_if(sorting.cluster_files, [](const AlfFile& file) { return is_parquet(file.path); });
    }
    add_cluster_columns(sorting, clusters, phy.is_curated, options, units.columns);
    for (const LazyColumn& column : phy.columns) units.columns.add(column);
    if (!options.units.empty()) add_channel_columns(sorting, options, units.columns);
  }
  choose_clusters(session, units, options);
  if (options.trials.empty()) read_alf_trials(sorting.collection, options, session);
  return session;
}

}  // namespace vmp::neurons_eye::detail
