#include "vmp/detail/files.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <charconv>
#include <cstdio>
#include <fstream>
#include <optional>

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

/// The descriptor of this process that a path such as /dev/stdout leads to.
std::optional<int> descriptor_named(std::filesystem::path path) {
  namespace fs = std::filesystem;
  constexpr int most_links = 40;
  std::error_code code;
  for (int link = 0; link < most_links; ++link) {
    const fs::path folder = fs::canonical(fs::absolute(path, code).parent_path(), code);
    if (code) break;
    if (folder == "/dev/fd" || folder == fs::canonical("/proc/self/fd", code)) {
      const std::string name = path.filename().string();
      int descriptor = -1;
      std::from_chars(name.data(), name.data() + name.size(), descriptor);
      return descriptor;
    }
    if (!fs::is_symlink(path, code)) break;
    path = folder / fs::read_symlink(path, code);
  }
  return std::nullopt;
}

/// Returns 0 or the error number.
int copy_to_descriptor(const std::filesystem::path& file, int descriptor) {
  std::fflush(nullptr);  // What was printed before comes before.
  std::ifstream stream(file, std::ios::binary);
  std::array<char, 1 << 16> bytes{};
  while (stream.read(bytes.data(), bytes.size()).gcount() > 0) {
    for (std::streamsize done = 0; done < stream.gcount();) {
      const ssize_t written = ::write(descriptor, bytes.data() + done, stream.gcount() - done);
      if (written < 0 && errno != EINTR) return errno;
      if (written > 0) done += written;
    }
  }
  return stream.eof() ? 0 : EIO;
}

/// Creates an empty file that only its owner can read, so that no one else sees it being written.
void create_private(const std::filesystem::path& temporary, const std::filesystem::path& path) {
  unlink(temporary.c_str());
  const int descriptor = open(temporary.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
  if (descriptor < 0) fail(path, errno);
  close(descriptor);
}

/// As far as we may: only root can give a file away, and some file systems have no modes.
void inherit_access(const std::filesystem::path& file, const struct ::stat& old) {
  const bool has_group = chown(file.c_str(), old.st_uid, old.st_gid) == 0 ||
                         chown(file.c_str(), static_cast<uid_t>(-1), old.st_gid) == 0;
  chmod(file.c_str(), old.st_mode & (has_group ? 0777 : 0707));
}

/// Removes a file when it goes out of scope.
struct Removal {
  ~Removal() { unlink(file.c_str()); }
  std::filesystem::path file;
};

/// A file that the shell opened may be neither replaced nor opened again: both would lose what else the
/// shell writes there.
void write_through(int descriptor, const std::filesystem::path& path,
                   const std::function<void(const std::filesystem::path&)>& write) {
  std::error_code code;
  std::string name = std::filesystem::temp_directory_path(code) / "vmp-XXXXXX";
  const int created = mkstemp(name.data());
  if (created < 0) fail(path, errno);
  close(created);
  const Removal temporary{name};
  write(temporary.file);
  if (const int failure = copy_to_descriptor(temporary.file, descriptor)) fail(path, failure);
}

}  // namespace

void fail_to_write(const std::filesystem::path& path, const std::string& reason) {
  throw Error(fmt::format("{}: cannot write: {}", path.string(), reason));
}

void replace_file(const std::filesystem::path& path,
                  const std::function<void(const std::filesystem::path&)>& write) {
  std::error_code code;
  // A device or pipe is written in place: renaming would destroy it.
  if (std::filesystem::is_other(path, code) && !std::filesystem::is_socket(path, code)) return write(path);
  if (const auto descriptor = descriptor_named(path)) return write_through(*descriptor, path, write);
  if (std::filesystem::is_socket(path, code)) fail(path, ENXIO);
  const auto target =
      std::filesystem::is_symlink(path, code) ? std::filesystem::weakly_canonical(path) : path;
  const Removal temporary{target.parent_path() /
                          fmt::format(".{}.{}.part", target.filename().string(), getpid())};
  struct ::stat old {};
  const bool replaces = ::stat(target.c_str(), &old) == 0;
  if (replaces) create_private(temporary.file, path);
  write(temporary.file);
  if (const int failure = flush_to_disk(temporary.file)) fail(path, failure);
  if (replaces) inherit_access(temporary.file, old);
  std::filesystem::rename(temporary.file, target, code);
  if (code) fail(path, code.value());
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
