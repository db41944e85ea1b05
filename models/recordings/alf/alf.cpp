#include "recordings/alf/alf.hpp"

#include <algorithm>
#include <unordered_map>

#include "recordings/alf/alf_files.hpp"
#include "recordings/alf/alf_trials.hpp"
#include "recordings/limits.hpp"
#include "recordings/npy.hpp"
#include "recordings/spikes/clusters.hpp"
#include "recordings/spikes/quality.hpp"
#include "recordings/text/table.hpp"
#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

namespace fs = std::filesystem;

void add_folders_below(const fs::path& folder, int levels, std::vector<std::string>& found) {
  std::error_code unreadable;
  for (const fs::path& entry : entries_of(folder)) {
    if (!fs::is_directory(entry, unreadable)) continue;
    if (is_alf_folder(entry)) {
      found.push_back(entry.string());
    } else if (levels > 1) {
      add_folders_below(entry, levels - 1, found);
    }
  }
}

std::vector<SpikeTrain> read_alf_spikes(const fs::path& folder, const Note& note) {
  const AlfObject spikes(folder, "spikes");
  const fs::path times_path = spikes.find("times", "npy"), clusters_path = spikes.find("clusters", "npy");
  if (clusters_path.empty())
    refuse(folder.string(), "the folder has no spikes.clusters.npy. Put it beside spikes.times.npy.");
  if (times_path.parent_path() != folder)
    remark(note, times_path.string(), "took this, the latest revision.");
  const std::vector<double> times = read_npy_numbers(times_path);
  const std::vector<std::int64_t> clusters = read_npy_integers(clusters_path);
  if (times.size() != clusters.size()) {
    refuse(clusters_path.string(), "it has {} spikes, but {} has {}. Take both from one sorting.",
           clusters.size(), times_path.string(), times.size());
  }
  return trains_of_clusters(
      clusters, [&](std::size_t spike) { return times[spike]; }, folder.string(), note);
}

/// Steinmetz et al.'s rating. A spike's cluster is a row of it, counted from 0.
Rating read_annotations(const fs::path& path, const std::vector<SpikeTrain>& trains) {
  const std::vector<std::string> values = read_npy_texts(path, limits::units).texts;
  Rating rating{path.string(), {}};
  for (const SpikeTrain& train : trains) {
    const Index row = std::stoll(train.unit);
    if (row < 0 || row >= std::ssize(values)) {
      refuse(rating.source,
             "it has {}, but some spikes are of cluster {}. Number the clusters from 0, as its rows.",
             counted(std::ssize(values), "row"), row);
    }
    rating.labels.push_back(phy_annotation_word(values[row]));
  }
  return rating;
}

/// The IBL's `label` is the fraction of its tests that a cluster passes, and a good one passes all.
std::string metric_word(std::string_view label) {
  const std::optional<double> passed = plain_number(label);
  return !passed ? std::string(label) : *passed >= 1 ? "good" : "poor";
}

void add_metrics(const fs::path& path, const std::vector<SpikeTrain>& trains, const ReadOptions& options,
                 std::vector<Rating>& ratings) {
  const ColumnName id_name{{"cluster_id"}}, rating_names{{"label", "group", "ks2_label", "kslabel"}};
  for (const std::string& name : rating_names.usual) {
    Table table(path, {id_name, rating_names}, options);
    const std::optional<Index> id = table.find(id_name), column = table.find({{name}});
    if (!column) continue;
    std::unordered_map<std::string, std::string> by_cluster;
    for (Index row = 0; table.next(); ++row) {
      const std::string cluster = id ? label_key(table.label(*id)) : std::to_string(row);
      by_cluster[cluster] =
          name == "label" ? metric_word(table.label(*column)) : std::string(table.label(*column));
    }
    ratings.push_back({fmt::format("{}, column {}", path.string(), table.names()[*column]), {}});
    for (const SpikeTrain& train : trains) ratings.back().labels.push_back(by_cluster[train.unit]);
    if (uses_known_words(ratings.back().labels)) return;
  }
}

std::vector<Rating> read_alf_ratings(const fs::path& folder, const std::vector<SpikeTrain>& trains,
                                     const ReadOptions& options) {
  const AlfObject clusters(folder, "clusters");
  std::vector<Rating> ratings;
  if (const fs::path path = clusters.find("_phy_annotation", "npy"); !path.empty())
    ratings.push_back(read_annotations(path, trains));
  if (const fs::path path = clusters.find("metrics", "csv"); !path.empty())
    add_metrics(path, trains, options, ratings);
  if (const fs::path path = clusters.find("metrics", "pqt"); !path.empty() && ratings.empty()) {
    remark(options.note, path.string(),
           "Parquet is not read. To choose units by quality, save this table beside it as "
           "clusters.metrics.csv.");
  }
  return ratings;
}

}  // namespace

bool is_alf_folder(const fs::path& folder) {
  return std::ranges::count(AlfObject(folder, "spikes").attributes("npy"), "times") > 0;
}

std::vector<std::string> alf_folders_below(const fs::path& folder) {
  std::vector<std::string> found;
  add_folders_below(folder, 3, found);
  return found;
}

Session read_alf_folder(const fs::path& folder, const ReadOptions& options) {
  Session session{folder.string(), read_alf_spikes(folder, options.note)};
  keep_by_quality(session.trains, read_alf_ratings(folder, session.trains, options), session.source, options);
  if (options.trials.empty()) read_alf_trials(folder, options, session);
  return session;
}

}  // namespace vmp::neurons_eye::detail
