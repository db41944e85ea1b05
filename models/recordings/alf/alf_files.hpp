// ALF names a file "_namespace_object.attribute.extra.extension", where the namespace and the extra parts are
// optional. A folder of them is a collection, in which a folder "#2021-06-01#" holds revisions of its files.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "recordings/tables/column_set.hpp"
#include "vmp/neurons_eye/read.hpp"

namespace vmp::neurons_eye::detail {

struct AlfName {
  std::string object, attribute, extension, name_space;
};

std::optional<AlfName> parse_alf_name(std::string_view name);

struct AlfFile : AlfName {
  std::filesystem::path path;
  std::string revision;  ///< Empty outside a revision's folder, which is earlier than any.
};
using AlfFiles = std::vector<AlfFile>;

/// The name of a revision's folder; empty for any other.
std::string revision_of(const std::filesystem::path& folder);

/// The arrays and tables of one object, in every revision and namespace, the earliest revision first.
AlfFiles alf_files(const std::filesystem::path& collection, std::string_view object);

/// The latest revision of an attribute, whatever its extension. Refuses two files that could each be meant.
std::optional<AlfFile> latest_of(const AlfFiles& files, std::string_view attribute,
                                 const ReadOptions& options);

/// The latest revision of each attribute as columns, each with a value per row. The attributes `table` and
/// `metrics` give all their columns. An interval gives two: `intervals` gives `start` and `stop`, and
/// `x_intervals` gives `x_start` and `x_stop`. Of two columns with one name, the one to use comes first.
std::vector<LazyColumn> alf_columns(const AlfFiles& files, const ReadOptions& options);

/// The numbers of an attribute, however it is stored.
std::vector<double> read_alf_numbers(const AlfFile& file, const ReadOptions& options);

std::vector<std::string> paths_of(const AlfFiles& files);

}  // namespace vmp::neurons_eye::detail
