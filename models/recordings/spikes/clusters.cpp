#include "recordings/spikes/clusters.hpp"

#include <algorithm>
#include <unordered_map>

#include "recordings/limits.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// `spikes` runs from the first to the last of `count`.
Period sorted_time(const Period& spikes, std::size_t count, const std::string& folder, const Note& note) {
  const auto silence = [&](double start) { return 100 * (spikes.stop - start) / static_cast<double>(count); };
  // Kilosort's `tmin` skips the start of a file, but keeps the file's clock.
  constexpr std::size_t enough_spikes = 100;
  const bool starts_late = count >= enough_spikes && spikes.start > silence(spikes.start);
  if (starts_late) {
    remark(note, folder, "no cluster fires before {:g} s, so the time until then counts as not recorded.",
           spikes.start);
  }
  const double start = starts_late ? spikes.start : std::min(0.0, spikes.start);
  return {start, spikes.stop + silence(start)};
}

}  // namespace

Session session_of_clusters(std::span<const std::int64_t> clusters,
                            const std::filesystem::path& clusters_file, std::size_t times,
                            const std::filesystem::path& times_file,
                            const std::function<double(std::size_t)>& time_of_spike,
                            const std::string& folder, const Note& note) {
  if (times != clusters.size()) {
    refuse(clusters_file.string(), "it has {} spikes, but {} has {}. Take both from one sorting.",
           clusters.size(), times_file.string(), times);
  }
  Session session{.source = folder, .promises_order = true};
  std::vector<SpikeTrain>& trains = session.trains;
  std::unordered_map<std::int64_t, Index> train_of_cluster;
  Period spikes{forever, -forever};
  for (std::size_t spike = 0; spike < clusters.size(); ++spike) {
    const auto [entry, is_new] = train_of_cluster.try_emplace(clusters[spike], std::ssize(trains));
    if (is_new) trains.push_back({std::to_string(clusters[spike])});
    if (std::ssize(trains) > limits::units)
      refuse(folder, "there are more clusters than the limit of {}. Check their file.", limits::units);
    const double time = time_of_spike(spike);
    trains[entry->second].times.push_back(time);
    spikes = {std::min(spikes.start, time), std::max(spikes.stop, time)};
  }
  if (trains.empty()) return session;
  const Period recorded = sorted_time(spikes, clusters.size(), folder, note);
  for (SpikeTrain& train : trains) train.observed = {recorded};
  return session;
}

void choose_clusters(Session& session, UnitTable& table, const ReadOptions& options) {
  if (!table.columns.find_several(options.unit_column).empty()) {
    name_units(session.trains, table.columns, options.unit_column);
  } else if (!options.unit_column.empty()) {
    remark(options.note, session.source,
           "units keep their cluster numbers, since --unit-column is none of: {}.",
           shown(table.columns.names()));
  }
  choose_units(session, table, options);
}

}  // namespace vmp::neurons_eye::detail
