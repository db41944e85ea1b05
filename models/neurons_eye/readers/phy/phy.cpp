#include "neurons_eye/readers/phy/phy.hpp"

#include <algorithm>
#include <cmath>
#include <unordered_map>

#include "neurons_eye/readers/limits.hpp"
#include "neurons_eye/readers/npy.hpp"
#include "neurons_eye/readers/phy/phy_params.hpp"
#include "neurons_eye/readers/spikes/quality.hpp"
#include "neurons_eye/readers/text/table.hpp"
#include "neurons_eye/readers/words.hpp"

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

/// The folder does not say when the recording ended. A hundred mean gaps of silence from all clusters do.
Period recorded_time(const std::vector<std::int64_t>& samples, double rate) {
  const double last = static_cast<double>(std::ranges::max(samples)) / rate;
  return {0, std::max(0.0, last + 100 * last / static_cast<double>(samples.size()))};
}

std::vector<SpikeTrain> read_clusters(const fs::path& folder, double rate) {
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
  if (samples.empty()) return {};

  const Period recorded = recorded_time(samples, rate);
  std::vector<SpikeTrain> trains;
  std::unordered_map<std::int64_t, Index> train_of_cluster;
  for (std::size_t spike = 0; spike < samples.size(); ++spike) {
    const auto [entry, is_new] = train_of_cluster.try_emplace(clusters[spike], std::ssize(trains));
    if (is_new) trains.push_back({std::to_string(clusters[spike]), {}, {recorded}});
    if (std::ssize(trains) > limits::units) {
      refuse(clusters_path.string(), "there are more clusters than the limit of {}. Check the file.",
             limits::units);
    }
    trains[entry->second].times.push_back(static_cast<double>(samples[spike]) / rate);
  }
  return trains;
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
    const std::string id(without_zero_fraction(table.label(*cluster)));
    if (!is_missing(table.label(*rating))) ratings[id] = table.label(*rating);
  }
  return ratings;
}

}  // namespace

std::vector<SpikeTrain> read_phy_folder(const fs::path& folder, const ReadOptions& options) {
  if (!is_file(folder / "spike_times.npy")) {
    refuse(folder.string(),
           "the folder has no spike_times.npy. Give the output folder of Kilosort or Phy, or a file.");
  }
  std::vector<SpikeTrain> trains = read_clusters(folder, sample_rate(folder, options));
  // A curator's verdicts come before the sorter's.
  for (const char* name :
       {"cluster_group.tsv", "cluster_groups.csv", "cluster_info.tsv", "cluster_KSLabel.tsv"}) {
    const auto ratings = read_ratings(folder / name, options);
    if (ratings.empty()) continue;
    std::vector<std::string> labels;
    labels.reserve(trains.size());
    for (const SpikeTrain& train : trains) {
      labels.push_back(ratings.contains(train.unit) ? ratings.at(train.unit) : "unsorted");
    }
    keep_by_quality(trains, labels, (folder / name).string(), options);
    return trains;
  }
  keep_by_quality(trains, {}, folder.string(), options);
  return trains;
}

}  // namespace vmp::neurons_eye::detail
