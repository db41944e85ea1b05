#include "recordings/phy/phy.hpp"

#include <cmath>

#include "recordings/folders.hpp"
#include "recordings/limits.hpp"
#include "recordings/npy.hpp"
#include "recordings/phy/phy_columns.hpp"
#include "recordings/phy/phy_params.hpp"
#include "recordings/spikes/clusters.hpp"
#include "recordings/text/text_stream.hpp"

namespace vmp::neurons_eye::detail {
namespace {

namespace fs = std::filesystem;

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

Session read_clusters(const fs::path& folder, double rate, const Note& note) {
  // Until Phy has saved a merge or split, the templates are the clusters.
  const bool uncurated = !is_file(folder / "spike_clusters.npy") && is_file(folder / "spike_templates.npy");
  const fs::path clusters_path = folder / (uncurated ? "spike_templates.npy" : "spike_clusters.npy");
  const std::vector<std::int64_t> samples = read_npy_integers(folder / "spike_times.npy");
  const auto seconds = [&](std::size_t spike) { return static_cast<double>(samples[spike]) / rate; };
  return session_of_clusters(read_npy_integers(clusters_path), clusters_path, samples.size(),
                             "spike_times.npy", seconds, folder.string(), note);
}

}  // namespace

bool is_phy_folder(const fs::path& folder) { return is_file(folder / "spike_times.npy"); }

Session read_phy_folder(const fs::path& folder, const ReadOptions& options) {
  Session session = read_clusters(folder, sample_rate(folder, options), options.note);
  UnitTable units{{session.source, std::ssize(session.trains)}, {"group", "kslabel"}};
  if (needs_unit_columns(options)) {
    for (LazyColumn& column : read_phy_columns(folder, names_of(session.trains), options).columns)
      units.columns.add(std::move(column));
  }
  choose_clusters(session, units, options);
  return session;
}

}  // namespace vmp::neurons_eye::detail
