#include "vmp/detail/files.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <cerrno>
#include <fstream>

#include "vmp/error.hpp"

namespace vmp::detail {
namespace {

[[noreturn]] void fail(const std::filesystem::path& path, int code) {
  fail_to_write(path, std::generic_category().message(code));
}

/// Returns 0 or the error number.
int flush_to_disk(const std::filesystem::path& path) {
  const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return errno;
  const int code = fsync(descriptor) == 0 ? 0 : errno;
  close(descriptor);
  return code;
}

}  // namespace

void fail_to_write(const std::filesystem::path& path, const std::string& reason) {
  throw Error(fmt::format("{}: cannot write: {}", path.string(), reason));
}

void replace_file(const std::filesystem::path& path,
                  const std::function<void(const std::filesystem::path&)>& write) {
  std::error_code code;
  // A device or pipe, such as /dev/stdout, is written in place: renaming would destroy it.
  if (std::filesystem::is_other(path, code)) return write(path);
  const auto target =
      std::filesystem::is_symlink(path, code) ? std::filesystem::weakly_canonical(path) : path;
  const auto temporary =
      target.parent_path() / fmt::format(".{}.{}.part", target.filename().string(), getpid());
  try {
    write(temporary);
    if (const int failure = flush_to_disk(temporary)) fail(path, failure);
    std::filesystem::rename(temporary, target, code);
    if (code) fail(path, code.value());
  } catch (...) {
    std::filesystem::remove(temporary, code);
    throw;
  }
}

void write_file(const std::filesystem::path& path, const std::function<void(std::ostream&)>& write) {
  replace_file(path, [&](const std::filesystem::path& temporary) {
    std::ofstream stream(temporary, std::ios::binary);
    if (stream) write(stream);
    if (stream) stream.close();
    if (!stream) fail(path, errno);
  });
}

}  // namespace vmp::detail
