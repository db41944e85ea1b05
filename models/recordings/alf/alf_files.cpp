#include "recordings/alf/alf_files.hpp"

#include <algorithm>
#include <array>
#include <set>

#include "recordings/folders.hpp"
#include "recordings/limits.hpp"
#include "recordings/npy.hpp"
#include "recordings/tables/open_table.hpp"

namespace vmp::neurons_eye::detail {
namespace {

namespace fs = std::filesystem;

/// In order of preference, if one revision has an attribute in several.
constexpr std::array<std::string_view, 7> alf_extensions{"npy", "pqt",  "parquet", "csv",
                                                         "tsv", "htsv", "ssv"};

auto extension_rank(const AlfFile& file) { return std::ranges::find(alf_extensions, file.extension); }

bool is_alf_table(std::string_view attribute) { return attribute == "table" || attribute == "metrics"; }

/// Without pyarrow, a copy that was saved from a Parquet file stands in for it.
bool is_copy_of(const AlfFile& copy, const AlfFile& parquet) {
  std::error_code unreadable;
  return fs::last_write_time(copy.path, unreadable) >= fs::last_write_time(parquet.path, unreadable);
}

std::unique_ptr<Rows> open_alf_table(const AlfFile& file, const ReadOptions& options) {
  std::vector<ColumnName> expected;
  if (is_alf_table(file.attribute))
    expected = {{{"cluster_id", "label", "group", "ks2_label", "intervals_0"}}};
  std::unique_ptr<Rows> table = open_table(file.path, expected, options);
  if (auto* text = dynamic_cast<Table*>(table.get())) text->keep_empty_rows();
  return table;
}

void require_columns(const AlfFile& file, std::size_t found, std::size_t wanted) {
  if (found == wanted) return;
  refuse(file.path.string(), "the rows have {}. Give each {}.", counted(static_cast<Index>(found), "value"),
         wanted == 1 ? "one" : "a start and a stop");
}

/// `end` is 0 for the starts of intervals, and 1 for their stops.
StoredValues read_attribute(const AlfFile& file, std::optional<Index> end, const ReadOptions& options) {
  if (file.extension != "npy") {
    const std::vector<LazyColumn> columns = read_columns(*open_alf_table(file, options), limits::trials);
    require_columns(file, columns.size(), end ? 2 : 1);
    return columns[end.value_or(0)].load();
  }
  StoredValues values = read_npy_texts(file.path, limits::trials);
  StoredValues column{.is_single = values.is_single};
  if (!end) {
    // MATLAB may save a column as a row.
    if (std::ssize(values.texts) == values.width) values.width = 1;
    column.texts = joined_by_row(std::move(values));
    return column;
  }
  const Index rows = std::ssize(values.texts) / 2;
  const bool transposed = values.width != 2;
  if (std::ssize(values.texts) % 2 != 0 || (transposed && rows > 0 && values.width != rows))
    require_columns(file, values.width, 2);
  for (Index row = 0; row < rows; ++row)
    column.texts.push_back(values.texts[transposed ? *end * rows + row : 2 * row + *end]);
  return column;
}

/// "x_" for "x_intervals" and the `suffix` that follows; nothing for another name.
std::optional<std::string> interval_stem(std::string_view name, const std::string& suffix) {
  const std::string ending = "intervals" + suffix;
  if (!name.ends_with(ending)) return std::nullopt;
  return std::string(name.substr(0, name.size() - ending.size()));
}

}  // namespace

std::optional<AlfName> parse_alf_name(std::string_view name) {
  const std::size_t first = name.find('.'), last = name.rfind('.');
  if (first == last || first == 0) return std::nullopt;
  std::string_view object = name.substr(0, first), name_space;
  if (const std::size_t end = object.find('_', 1); object.starts_with('_') && end != std::string_view::npos) {
    name_space = object.substr(1, end - 1);
    object.remove_prefix(end + 1);
  }
  const std::string_view attribute = name.substr(first + 1, name.find('.', first + 1) - first - 1);
  if (object.empty() || attribute.empty()) return std::nullopt;
  return AlfName{std::string(object), std::string(attribute), std::string(name.substr(last + 1)),
                 std::string(name_space)};
}

std::string revision_of(const fs::path& folder) {
  const std::string name = full_path(folder).filename().string();
  return name.size() > 2 && name.starts_with('#') && name.ends_with('#') ? name : "";
}

AlfFiles alf_files(const fs::path& collection, std::string_view object) {
  AlfFiles files;
  const auto add = [&](const fs::path& folder, const std::string& revision) {
    for (const fs::path& path : entries_of(folder)) {
      const std::optional<AlfName> name = parse_alf_name(path.filename().string());
      if (name && name->object == object && std::ranges::count(alf_extensions, name->extension) > 0)
        files.push_back({*name, path, revision});
    }
  };
  add(collection, "");
  for (const fs::path& entry : entries_of(collection))
    if (const std::string revision = revision_of(entry); !revision.empty()) add(entry, revision);
  return files;
}

std::optional<AlfFile> latest_of(const AlfFiles& files, std::string_view attribute,
                                 const ReadOptions& options) {
  AlfFiles found;
  for (const AlfFile& file : files) {
    if (file.attribute != attribute) continue;
    if (!found.empty() && found.front().name_space != file.name_space) {
      refuse(found.front().path.string(),
             "{} holds the same attribute in another namespace. Remove one, or choose one, as in --intervals "
             "_{}_{}.",
             shown(file.path.filename().string()), std::max(file.name_space, found.front().name_space),
             file.object);
    }
    if (!found.empty() && found.front().revision != file.revision) found.clear();
    found.push_back(file);
  }
  if (found.size() < 2) return found.empty() ? std::nullopt : std::optional(found.front());
  std::ranges::stable_sort(found, {}, extension_rank);
  if (found[0].extension == found[1].extension) {
    refuse(found[0].path.string(), "{} holds the same attribute. Remove one, or join them if they are parts.",
           shown(found[1].path.filename().string()));
  }
  if (is_parquet(found[0].path) && !options.open_parquet) {
    if (!is_copy_of(found[1], found[0])) return found[0];
    std::swap(found[0], found[1]);
  }
  remark(options.note, found[0].path.string(), "took this, and not {} beside it.",
         shown(found[1].path.filename().string()));
  return found[0];
}

std::vector<LazyColumn> alf_columns(const AlfFiles& files, const ReadOptions& options) {
  AlfFiles attributes;
  std::set<std::string> seen;
  for (auto file = files.rbegin(); file != files.rend(); ++file)
    if (seen.insert(file->attribute).second) attributes.push_back(*file);
  // Within a revision, the ONE library lets a table's columns replace the arrays.
  std::ranges::sort(attributes, [](const AlfFile& a, const AlfFile& b) {
    return std::tuple(b.revision, is_alf_table(b.attribute), a.attribute) <
           std::tuple(a.revision, is_alf_table(a.attribute), b.attribute);
  });

  std::vector<LazyColumn> columns;
  for (const AlfFile& file : attributes) {
    const auto latest = [files, file, &options] {
      return latest_of(files, file.attribute, options).value_or(file);
    };
    if (is_alf_table(file.attribute) && file.extension != "npy") {
      for (LazyColumn& column : read_columns(*open_alf_table(latest(), options), limits::trials)) {
        if (const auto stem = interval_stem(column.name, "_0")) column.name = *stem + "start";
        if (const auto stem = interval_stem(column.name, "_1")) column.name = *stem + "stop";
        columns.push_back(std::move(column));
      }
      continue;
    }
    const auto add = [&](std::string name, std::optional<Index> end) {
      columns.push_back({std::move(name), file.path.string(),
                         [latest, end, &options] { return read_attribute(latest(), end, options); }});
    };
    if (const auto stem = interval_stem(file.attribute, "")) {
      add(*stem + "start", 0);
      add(*stem + "stop", 1);
    } else {
      add(file.attribute, std::nullopt);
    }
  }
  return columns;
}

std::vector<double> read_alf_numbers(const AlfFile& file, const ReadOptions& options) {
  if (file.extension == "npy") return read_npy_numbers(file.path);
  const std::unique_ptr<Rows> table = open_alf_table(file, options);
  const std::vector<Index> columns = table->unused();
  require_columns(file, columns.size(), 1);
  std::vector<double> numbers;
  while (table->next()) numbers.push_back(table->number(columns.front()));
  return numbers;
}

std::vector<std::string> paths_of(const AlfFiles& files) {
  std::vector<std::string> paths;
  paths.reserve(files.size());
  for (const AlfFile& file : files) paths.push_back((file.revision / file.path.filename()).string());
  return paths;
}

}  // namespace vmp::neurons_eye::detail
