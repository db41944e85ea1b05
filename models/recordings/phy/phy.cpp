#include "recordings/phy/phy.hpp"

#include <algorithm>
#include <cmath>
#include <unordered_map>

#include "recordings/limits.hpp"
#include "recordings/npy.hpp"
#include "recordings/phy/phy_params.hpp"
#include "recordings/spikes/clusters.hpp"
#include "recordings/spikes/quality.hpp"
#include "recordings/text/table.hpp"
#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

namespace fs = std::filesystem;

bool is_file(const fs::path& path) {
  std::error_code unreadable;
  return fs::is_regular_file(path, unreadable);
}

double sample_rate(const fs::path& folder, const ReadOptions& options) {
  if (!std::isfinite(options.sample_rate) || options.sample_rate < 0) {
    refuse("", "the sample rate is {}. Give --sample-rate a positive number of Hz.", options.sample_rate);
  }
  if (options.sample_rate > 0) return options.sample_rate;
  if (is_file(folder / "params.py")) {
    // Only ASCII matters here, and this encoding takes a path in any code page.
    TextStream stream(folder / "params.py", "ISO-8859-1", {});
    std::string text;
    while (std::ssize(text) < limits::row_bytes && stream.append_lines(text)) continue;
    if (const auto rate = find_sample_rate(text, stream.name())) return *rate;
  }
  refuse(folder.string(), "no params.py gives the sample_rate. Give --sample-rate in Hz.");
}

std::vector<SpikeTrain> read_clusters(const fs::path& folder, double rate, const Note& note) {
  // Until Phy has saved a merge or split, the templates are the clusters.
  const bool uncurated = !is_file(folder / "spike_clusters.npy") && is_file(folder / "spike_templates.npy");
  const fs::path clusters_path = folder / (uncurated ? "spike_templates.npy" : "spike_clusters.npy");
  const std::vector<std::int64_t> samples = read_npy_integers(folder / "spike_times.npy");
  const std::vector<std::int64_t> clusters = read_npy_integers(clusters_path);
  if (samples.size() != clusters.size()) {
    refuse(clusters_path.string(),
           "it has {} spikes, but spike_times.npy has {}. Take both from one sorting.", clusters.size(),
           samples.size());
  }
  const auto seconds = [&](std::size_t spike) { return static_cast<double>(samples[spike]) / rate; };
  return trains_of_clusters(clusters, seconds, folder.string(), note);
}

/// By cluster; none if the file is absent or rates no cluster.
std::unordered_map<std::string, std::string> read_ratings(const fs::path& path, const ReadOptions& options) {
  std::error_code unreadable;
  if (!is_file(path) || fs::file_size(path, unreadable) == 0) return {};
  // Kilosort heads the column "KSLabel" even in cluster_group.tsv, until Phy saves that file.
  const ColumnName cluster_name{{"cluster_id", "id"}}, rating_name{{"group", "kslabel"}};
  Table table(path, {cluster_name, rating_name}, options);
  const auto cluster = table.find(cluster_name), rating = table.find(rating_name);
  if (!cluster || !rating) {
    refuse(table.place(), "the columns are {}. Name them 'cluster_id' and 'group'.", shown(table.names()));
  }
  std::unordered_map<std::string, std::string> ratings;
  while (table.next()) {
    const std::string id = label_key(table.label(*cluster));
    if (!is_missing(table.label(*rating))) ratings[id] = table.label(*rating);
  }
  return ratings;
}

}  // namespace

bool is_phy_folder(const fs::path& folder) { return is_file(folder / "spike_times.npy"); }

std::vector<SpikeTrain> read_phy_folder(const fs::path& folder, const ReadOptions& options) {
  std::vector<SpikeTrain> trains = read_clusters(folder, sample_rate(folder, options), options.note);
  std::vector<Rating> ratings;
  // A curator's verdicts come before the sorter's.
  for (const char* name :
       {"cluster_group.tsv", "cluster_groups.csv", "cluster_info.tsv", "cluster_KSLabel.tsv"}) {
    auto by_cluster = read_ratings(folder / name, options);
    if (by_cluster.empty()) continue;
    ratings.push_back({(folder / name).string(), {}});
    for (const SpikeTrain& train : trains) ratings.back().labels.push_back(by_cluster[train.unit]);
    if (uses_known_words(ratings.back().labels)) break;
  }
  keep_by_quality(trains, ratings, folder.string(), options);
  return trains;
}

}  // namespace vmp::neurons_eye::detail
