#include "recordings/stored/scratch_file.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>

#include "vmp/error.hpp"

namespace vmp::neurons_eye::detail {
namespace {

std::filesystem::path usual_scratch_folder() {
  if (const char* chosen = std::getenv("TMPDIR"); chosen != nullptr && *chosen != '\0') return chosen;
  return access("/var/tmp", W_OK | X_OK) == 0 ? "/var/tmp" : "/tmp";
}

/// Repeats `pread` or `pwrite` until all bytes have moved. Returns the cause of a failure, or 0.
template <class Move, class Byte>
int move_all(Move move, int descriptor, std::span<Byte> bytes, Index offset) {
  while (!bytes.empty()) {
    const ssize_t moved = move(descriptor, bytes.data(), bytes.size(), offset);
    if (moved < 0 && errno == EINTR) continue;
    if (moved <= 0) return moved < 0 ? errno : EIO;
    bytes = bytes.subspan(moved);
    offset += moved;
  }
  return 0;
}

}  // namespace

ScratchFile::ScratchFile(const std::filesystem::path& folder)
    : folder_(folder.empty() ? usual_scratch_folder() : folder) {
  std::string name = (folder_ / "neurons-eye-XXXXXX").string();
  descriptor_ = mkostemp(name.data(), O_CLOEXEC);
  if (descriptor_ < 0) fail("create", errno);
  unlink(name.c_str());
}

ScratchFile::~ScratchFile() { close(descriptor_); }

void ScratchFile::write(Index offset, std::span<const std::byte> bytes) {
  if (const int cause = move_all(pwrite, descriptor_, bytes, offset)) fail("write", cause);
  size_ = std::max(size_, offset + std::ssize(bytes));
}

ScratchFile::Extent ScratchFile::append(std::span<const std::byte> bytes) {
  const Extent extent{size_, std::ssize(bytes)};
  write(size_, bytes);
  return extent;
}

void ScratchFile::read(Index offset, std::span<std::byte> bytes) const {
  if (const int cause = move_all(pread, descriptor_, bytes, offset)) fail("read", cause);
}

void ScratchFile::fail(const char* action, int cause) const {
  throw Error(
      fmt::format("{}: cannot {} the temporary file for data that outgrow memory: {}. Set TMPDIR to a folder "
                  "on a disk with room.",
                  folder_.string(), action, std::generic_category().message(cause)));
}

}  // namespace vmp::neurons_eye::detail
