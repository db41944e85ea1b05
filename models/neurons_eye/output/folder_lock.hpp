#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

namespace vmp::neurons_eye::detail {

/// Whether other machines may write here too, as on NFS or Lustre.
bool is_on_network(const std::filesystem::path& folder);

/// Keeps other processes and threads from writing results to a folder. The system holds the lock, so it ends
/// with the process however that ends. A folder that this had to create is removed again if it stays empty.
class FolderLock {
 public:
  /// Throws an InputError if the folder is taken or cannot be written to. Where the file system has no locks,
  /// tells `note` and goes on.
  explicit FolderLock(const std::filesystem::path& folder,
                      const std::function<void(const std::string&)>& note = {},
                      bool (*is_shared)(const std::filesystem::path&) = is_on_network);
  FolderLock(const FolderLock&) = delete;
  FolderLock& operator=(const FolderLock&) = delete;
  ~FolderLock();

  const std::filesystem::path& folder() const { return folder_; }

 private:
  void create_folder();
  /// Returns the cause of a failure, or 0.
  int take(const std::filesystem::path& path);

  std::filesystem::path folder_, file_;
  std::vector<std::filesystem::path> created_;  ///< The innermost first.
  int descriptor_ = -1;
};

}  // namespace vmp::neurons_eye::detail
