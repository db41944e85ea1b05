#include "recordings/alf/alf_files.hpp"

#include <algorithm>

#include "recordings/messages.hpp"

namespace vmp::neurons_eye::detail {

std::optional<AlfName> parse_alf_name(std::string_view name) {
  const std::size_t first = name.find('.'), last = name.rfind('.');
  if (first == last || first == 0) return std::nullopt;
  std::string_view object = name.substr(0, first);
  if (object.starts_with('_')) object.remove_prefix(object.find('_', 1) + 1);
  const std::string_view attribute = name.substr(first + 1, name.find('.', first + 1) - first - 1);
  if (object.empty() || attribute.empty()) return std::nullopt;
  return AlfName{std::string(object), std::string(attribute), std::string(name.substr(last + 1))};
}

std::vector<std::filesystem::path> entries_of(const std::filesystem::path& folder) {
  std::vector<std::filesystem::path> entries;
  std::error_code unreadable;
  for (std::filesystem::directory_iterator entry(folder, unreadable), end; entry != end;
       entry.increment(unreadable))
    entries.push_back(entry->path());
  std::ranges::sort(entries);
  return entries;
}

AlfObject::AlfObject(const std::filesystem::path& folder, std::string_view object) {
  std::vector<std::filesystem::path> revisions{folder};
  for (const std::filesystem::path& entry : entries_of(folder)) {
    const std::string name = entry.filename().string();
    if (name.starts_with('#') && name.ends_with('#')) revisions.push_back(entry);
  }
  for (const std::filesystem::path& revision : revisions) {
    for (const std::filesystem::path& file : entries_of(revision)) {
      const std::optional<AlfName> name = parse_alf_name(file.filename().string());
      if (!name || name->object != object) continue;
      std::vector<std::filesystem::path>& files = files_[{name->attribute, name->extension}];
      if (!files.empty() && files.front().parent_path() != file.parent_path()) files.clear();
      files.push_back(file);
    }
  }
}

std::vector<std::string> AlfObject::attributes(std::string_view extension) const {
  std::vector<std::string> names;
  for (const auto& entry : files_)
    if (entry.first.second == extension) names.push_back(entry.first.first);
  return names;
}

std::filesystem::path AlfObject::find(const std::string& attribute, const std::string& extension) const {
  const auto found = files_.find({attribute, extension});
  if (found == files_.end()) return {};
  const std::vector<std::filesystem::path>& files = found->second;
  if (files.size() == 1) return files.front();
  refuse(files[0].string(), "{} holds the same attribute. Remove one, or join them if they are parts.",
         shown(files[1].filename().string()));
}

}  // namespace vmp::neurons_eye::detail
