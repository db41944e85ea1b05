// ALF names a file "_namespace_object.attribute.extra.extension", where the namespace and the extra parts are
// optional. A folder "#2021-06-01#" holds revisions of the files beside it.
#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace vmp::neurons_eye::detail {

struct AlfName {
  std::string object, attribute, extension;
};

std::optional<AlfName> parse_alf_name(std::string_view name);

/// The files of one object in a folder and its revisions.
class AlfObject {
 public:
  AlfObject(const std::filesystem::path& folder, std::string_view object);

  /// Those that have a file with this extension.
  std::vector<std::string> attributes(std::string_view extension) const;

  /// The latest revision, or an empty path. Refuses two files that could each be meant.
  std::filesystem::path find(const std::string& attribute, const std::string& extension) const;

 private:
  using Key = std::pair<std::string, std::string>;  ///< An attribute and an extension.

  std::map<Key, std::vector<std::filesystem::path>> files_;
};

/// In order of name; none if the folder cannot be read.
std::vector<std::filesystem::path> entries_of(const std::filesystem::path& folder);

}  // namespace vmp::neurons_eye::detail
