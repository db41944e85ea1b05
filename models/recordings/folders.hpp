// Questions about paths, for which what cannot be read is not there.
#pragma once

#include <algorithm>
#include <filesystem>
#include <vector>

namespace vmp::neurons_eye::detail {

inline bool is_folder(const std::filesystem::path& path) {
  std::error_code unreadable;
  return std::filesystem::is_directory(path, unreadable);
}

/// False for a pipe.
inline bool is_file(const std::filesystem::path& path) {
  std::error_code unreadable;
  return std::filesystem::is_regular_file(path, unreadable);
}

/// Absolute, and ending in the name of the file or folder.
inline std::filesystem::path full_path(const std::filesystem::path& path) {
  std::error_code unreadable;
  const std::filesystem::path full = std::filesystem::absolute(path, unreadable).lexically_normal();
  return full.has_filename() ? full : full.parent_path();
}

/// The folder that holds this file or folder, relative if `path` is.
inline std::filesystem::path folder_above(const std::filesystem::path& path) {
  return (path / "..").lexically_normal();
}

/// In order of name.
inline std::vector<std::filesystem::path> entries_of(const std::filesystem::path& folder) {
  std::vector<std::filesystem::path> entries;
  std::error_code unreadable;
  for (std::filesystem::directory_iterator entry(folder, unreadable), end; entry != end;
       entry.increment(unreadable))
    entries.push_back(entry->path());
  std::ranges::sort(entries);
  return entries;
}

}  // namespace vmp::neurons_eye::detail
