#pragma once

#include <cstddef>
#include <filesystem>
#include <span>

#include "vmp/array.hpp"

namespace vmp::neurons_eye::detail {

/// A file without a name, which therefore vanishes however the process ends.
class ScratchFile {
 public:
  /// An empty `folder` means TMPDIR, or else /var/tmp before /tmp, which is often itself in memory.
  explicit ScratchFile(const std::filesystem::path& folder);
  ScratchFile(const ScratchFile&) = delete;
  ScratchFile& operator=(const ScratchFile&) = delete;
  ~ScratchFile();

  struct Extent {
    Index offset = 0, bytes = 0;
  };

  Index size() const { return size_; }
  void write(Index offset, std::span<const std::byte> bytes);
  Extent append(std::span<const std::byte> bytes);
  /// Several threads may read at once.
  void read(Index offset, std::span<std::byte> bytes) const;

 private:
  [[noreturn]] void fail(const char* action, int cause) const;

  std::filesystem::path folder_;
  int descriptor_ = -1;
  Index size_ = 0;
};

}  // namespace vmp::neurons_eye::detail
