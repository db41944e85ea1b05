#include "recordings/alf/alf_trials.hpp"

#include <algorithm>

#include "recordings/alf/alf_files.hpp"
#include "recordings/folders.hpp"
#include "recordings/tables/parquet.hpp"
#include "recordings/tables/trials_table.hpp"

namespace vmp::neurons_eye::detail {
namespace {

namespace fs = std::filesystem;

/// `name` is an object, perhaps with a namespace, as in "_ibl_trials".
AlfFiles files_of_intervals(const fs::path& collection, const std::string& name) {
  const AlfName wanted = parse_alf_name(name + ".x.x").value_or(AlfName());
  AlfFiles files = alf_files(collection, wanted.object);
  if (!wanted.name_space.empty())
    std::erase_if(files, [&](const AlfFile& file) { return file.name_space != wanted.name_space; });
  return files;
}

/// The collection within `place` that has the object. A session of several tasks has one for each.
std::optional<fs::path> collection_of_intervals(const fs::path& place, const fs::path& object) {
  const std::string name = object.filename().string();
  const fs::path named = object.has_parent_path() ? place / object.parent_path() : place;
  if (!files_of_intervals(named, name).empty()) return named;
  std::vector<std::string> tasks;
  for (const fs::path& entry : entries_of(named))
    if (entry.filename().string().starts_with("task_") && !files_of_intervals(entry, name).empty())
      tasks.push_back(entry.filename().string());
  if (tasks.size() < 2) return tasks.empty() ? std::nullopt : std::optional(named / tasks.front());
  refuse(named.string(), "several tasks have {}: {}. Choose one, as in --intervals {}/{}.", name,
         shown(tasks), tasks.front(), name);
}

/// A table that cannot be read may hold any column, so only arrays that are no older can stand in for it.
void do_without_parquet(AlfFiles& files, const std::string& key, const ReadOptions& options) {
  const std::optional<AlfFile> table = latest_of(files, "table", options);
  if (options.open_parquet || !table || !is_parquet(table->path)) return;
  AlfFiles arrays = files;
  std::erase_if(arrays, [&](const AlfFile& file) {
    return file.attribute == "table" || file.revision < table->revision;
  });
  if (std::ranges::count(arrays, key, &AlfFile::attribute) == 0) return;
  remark(options.note, table->path.string(),
         "took the arrays beside this table. To read it too, use `python -m libvmp`, with pyarrow.");
  files = std::move(arrays);
}

void read_trials_in(const fs::path& collection, const std::string& name, const ReadOptions& options,
                    Session& session) {
  AlfFiles files = files_of_intervals(collection, name);
  do_without_parquet(files, options.align.empty() ? "intervals" : options.align, options);
  std::vector<LazyColumn> columns = alf_columns(files, options);
  const std::string source = (collection / (name + ".*")).string();
  if (columns.empty()) refuse(source, "there are no columns. Give --intervals or --trials.");
  const auto key =
      std::ranges::find(columns, options.align.empty() ? "start" : options.align, &LazyColumn::name);
  const LazyColumn& first = key == columns.end() ? columns.front() : *key;
  remark(options.note, "", "took the times of the trials from {}.", first.origin);
  ColumnSet table(source, std::ssize(first.load().texts));
  for (LazyColumn& column : columns) table.add(std::move(column));
  session.trials = read_trials(table, options);
  session.trials_source = (collection / name).string();
}

}  // namespace

void read_alf_trials(const fs::path& collection, const ReadOptions& options, Session& session) {
  const fs::path object = options.intervals.empty() ? "trials" : options.intervals;
  std::error_code unreadable;
  fs::path place = full_path(fs::weakly_canonical(full_path(collection), unreadable));
  for (int level = 0; level <= 2; ++level, place = place.parent_path())
    if (const auto found = collection_of_intervals(place, object))
      return read_trials_in(*found, object.filename().string(), options, session);
  refuse(collection.string(),
         "there is no {}.* here or in the two folders above. Give --intervals or --trials.", object.string());
}

}  // namespace vmp::neurons_eye::detail
