#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "neurons_eye/output/folder_lock.hpp"

namespace vmp::neurons_eye::detail {

/// New files wait in a hidden sub-folder until all are written. What a killed run left there is cleared.
class Staging {
 public:
  explicit Staging(const FolderLock& lock);
  Staging(const Staging&) = delete;
  Staging& operator=(const Staging&) = delete;
  ~Staging();

  /// Where to write the file that will take this name.
  std::filesystem::path add(std::string_view name);

  /// Renames them in the order they were added.
  void commit();

 private:
  std::filesystem::path folder_, aside_;
  std::vector<std::string> names_;
};

}  // namespace vmp::neurons_eye::detail
