#include "recordings/alf/alf_sortings.hpp"

#include <algorithm>
#include <set>

#include "recordings/folders.hpp"

namespace vmp::neurons_eye::detail {
namespace {

namespace fs = std::filesystem;

bool is_spikes_array(const fs::path& path) {
  const std::optional<AlfName> name = parse_alf_name(path.filename().string());
  return name && name->object == "spikes" && name->extension == "npy" && is_file(path);
}

std::vector<fs::path> collections_in(const fs::path& folder) {
  std::vector<fs::path> below = entries_of(folder);
  std::erase_if(below,
                [](const fs::path& entry) { return !is_folder(entry) || !revision_of(entry).empty(); });
  return below;
}

bool has_spikes_within(const fs::path& folder, int levels) {
  const auto has_spikes = [levels](const fs::path& below) { return has_spikes_within(below, levels - 1); };
  return names_alf_sorting(folder) || (levels > 0 && std::ranges::any_of(collections_in(folder), has_spikes));
}

/// Where in `folder` a saved fit's input lay. The data may have moved since, so the input whose path ends
/// most like the folder's is taken.
fs::path fitted_sorting(const fs::path& folder, const std::vector<std::string>& fitted_inputs) {
  const auto parts_of = [](const fs::path& path) {
    const fs::path full = full_path(path);
    return std::vector(full.begin(), full.end());
  };
  const std::vector<fs::path> own = parts_of(folder);
  fs::path best;
  std::ptrdiff_t longest = 0;
  for (const std::string& input : fitted_inputs) {
    const std::vector<fs::path> saved = parts_of(input);
    fs::path within;
    for (auto last = saved.rbegin(); last != saved.rend(); ++last) {
      const std::ptrdiff_t shared = std::mismatch(last, saved.rend(), own.rbegin(), own.rend()).first - last;
      const fs::path sorting = within.empty() ? folder : folder / within;
      if (shared > longest && names_alf_sorting(sorting))
        std::tie(best, longest) = std::pair(sorting, shared);
      within = within.empty() ? *last : *last / within;
    }
  }
  return best;
}

void add_probes(const fs::path& folder, int levels, const ReadOptions& options,
                std::vector<AlfProbe>& probes) {
  std::vector<fs::path> below = collections_in(folder);
  std::erase_if(
      below, [levels](const fs::path& each) { return levels == 0 || !has_spikes_within(each, levels - 1); });
  const auto is_probe = [](const fs::path& path) {
    return full_path(path).filename().string().starts_with("probe");
  };

  // The IBL's order, from its newest sorter to its oldest.
  std::vector<fs::path> sortings{folder / "iblsorter", folder / "pykilosort", folder};
  std::erase_if(sortings, std::not_fn(names_alf_sorting));
  if (sortings.empty() && !is_probe(folder)) {
    if (std::ranges::count(below, folder / "alf") > 0) below = {folder / "alf"};
    if (below.size() == 1 || std::ranges::all_of(below, is_probe)) {
      for (const fs::path& each : below) add_probes(each, levels - 1, options, probes);
      return;
    }
  }
  for (const fs::path& each : below)
    if (std::ranges::count(sortings, each) == 0) sortings.push_back(each);
  if (sortings.empty()) return;

  const bool has_usual = names_alf_sorting(folder) || sortings[0] == folder / "iblsorter" ||
                         sortings[0] == folder / "pykilosort";
  fs::path chosen = has_usual || is_probe(folder) ? fitted_sorting(folder, options.fitted.inputs) : "";
  if (chosen.empty() && names_alf_sorting(sortings[0]) && (has_usual || sortings.size() == 1))
    chosen = sortings[0];
  std::vector<std::string> others;
  for (const fs::path& each : sortings) {
    if (each == chosen || (each != folder && each == chosen.parent_path())) continue;
    others.push_back((each == folder ? alf_files(folder, "spikes").back().path : each).string());
  }
  if (chosen.empty()) {
    refuse(
        folder.string(),
        "the spikes are in folders below this one, which may be sortings of the same probe. Give one or more "
        "of: {}.",
        fmt::join(others, " "));
  }
  if (!others.empty()) {
    remark(options.note, folder.string(), "took the sorting in {}. For another, give: {}.", chosen.string(),
           fmt::join(others, " or "));
  }
  probes.push_back({folder, chosen});
}

std::string namespace_of_clusters(const AlfFiles& spikes, const fs::path& collection, const Note& note) {
  std::set<std::string> spaces;
  AlfFiles others;
  for (const AlfFile& file : spikes) {
    if (file.attribute != "clusters") continue;
    spaces.insert(file.name_space);
    if (!file.name_space.empty()) others.push_back(file);
  }
  if (spaces.size() < 2) return spaces.empty() ? "" : *spaces.begin();
  if (!spaces.contains("")) {
    refuse(collection.string(), "there are several sortings: {}. Give the file of one as the input.",
           shown(paths_of(others)));
  }
  remark(note, collection.string(),
         "passed over the curation in {}. To read one, give that file as the input.",
         shown(paths_of(others)));
  return "";
}

template <class Test>
AlfFiles files_where(AlfFiles files, const Test& test) {
  std::erase_if(files, std::not_fn(test));
  return files;
}

}  // namespace

bool names_alf_sorting(const fs::path& path) {
  return is_spikes_array(path) || std::ranges::any_of(alf_files(path, "spikes"), [](const AlfFile& file) {
           return file.attribute == "times" || file.attribute == "clusters";
         });
}

std::vector<AlfProbe> find_alf_probes(const fs::path& folder, const ReadOptions& options) {
  std::vector<AlfProbe> probes;
  add_probes(folder, 3, options, probes);
  return probes;
}

AlfSorting find_alf_sorting(const fs::path& path, const ReadOptions& options) {
  const std::optional<AlfName> given =
      is_folder(path) ? std::nullopt : parse_alf_name(path.filename().string());
  const fs::path folder = given ? folder_above(path) : path;
  const std::string last_revision = revision_of(folder);
  const fs::path collection = last_revision.empty() ? folder : folder_above(folder);
  const auto files_of = [&](std::string_view object) {
    return files_where(alf_files(collection, object), [&](const AlfFile& file) {
      return (!given && last_revision.empty()) || file.revision <= last_revision;
    });
  };

  const AlfFiles spikes = files_of("spikes");
  const std::string space =
      given ? given->name_space : namespace_of_clusters(spikes, collection, options.note);
  const auto spikes_in = [&](const std::string& wanted, std::string_view attribute) {
    return latest_of(files_where(spikes, [&](const AlfFile& file) { return file.name_space == wanted; }),
                     attribute, options);
  };
  const std::optional<AlfFile> clusters = spikes_in(space, "clusters");
  // A curator gives the same spikes other clusters.
  std::optional<AlfFile> times = spikes_in(space, "times");
  if (!times) times = spikes_in("", "times");
  if (!clusters || !times) {
    refuse(folder.string(), "the folder has no spikes.{}.npy. Put it beside spikes.{}.npy.",
           clusters ? "times" : "clusters", clusters ? "clusters" : "times");
  }
  if (const AlfFile& newer = times->revision < clusters->revision ? *clusters : *times;
      newer.revision != last_revision)
    remark(options.note, newer.path.string(), "took this, the latest revision.");

  AlfSorting sorting{collection, *times, *clusters};
  const AlfFiles of_clusters = files_of("clusters");
  const auto belongs = [&](const AlfFile& file) {
    return file.name_space == space && file.revision >= clusters->revision;
  };
  sorting.cluster_files = files_where(of_clusters, belongs);
  const AlfFiles passed_over = files_where(of_clusters, [&](const AlfFile& file) {
    return !belongs(file) &&
           std::ranges::count(sorting.cluster_files, file.attribute, &AlfFile::attribute) == 0;
  });
  if (!passed_over.empty()) {
    remark(options.note, collection.string(),
           "passed over {}, of another revision's or namespace's clusters.", shown(paths_of(passed_over)));
  }
  sorting.channel_files =
      files_where(files_of("channels"), [](const AlfFile& file) { return file.name_space.empty(); });
  sorting.has_phy_files = space.empty() || !spikes_in("", "clusters");
  return sorting;
}

}  // namespace vmp::neurons_eye::detail
