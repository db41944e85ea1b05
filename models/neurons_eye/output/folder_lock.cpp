// The lock is on the folder itself, and so leaves nothing in it. Network file systems pass only the locks of
// files between machines, so there it is on a hidden file.
#include "neurons_eye/output/folder_lock.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>
#ifdef __linux__
#include <sys/vfs.h>
#endif

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdlib>
#include <utility>

#include "recordings/folders.hpp"
#include "vmp/error.hpp"

namespace vmp::neurons_eye::detail {
namespace {

namespace fs = std::filesystem;

[[noreturn]] void refuse_to_write(const fs::path& folder, const std::error_code& cause) {
  throw InputError(fmt::format("{}: cannot write to this folder: {}", folder.string(), cause.message()));
}

bool is_one_of_several_ranks() {
  return std::ranges::any_of(std::array{"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"},
                             [](const char* name) {
                               const char* size = std::getenv(name);
                               return size != nullptr && std::strtol(size, nullptr, 10) > 1;
                             });
}

/// GPFS keeps a `flock` to one machine, so a file gets a record lock where one can belong to a descriptor.
int lock_descriptor(int descriptor, [[maybe_unused]] bool is_folder) {
#ifdef F_OFD_SETLK
  struct flock whole {};
  whole.l_type = F_WRLCK;
  if (!is_folder)
    return fcntl(descriptor, F_OFD_SETLK, &whole) == 0 ? 0 : errno == EACCES ? EWOULDBLOCK : errno;
#endif
  return flock(descriptor, LOCK_EX | LOCK_NB) == 0 ? 0 : errno;
}

}  // namespace

bool is_on_network([[maybe_unused]] const fs::path& folder) {
#ifdef __linux__
  // NFS, Lustre, GPFS, BeeGFS, CephFS, PanFS, CIFS and SMB 2.
  constexpr std::array<std::uint32_t, 8> kinds{0x6969,     0x0BD00BD0, 0x47504653, 0x19830326,
                                               0x00C36400, 0xAAD7AAEA, 0xFF534D42, 0xFE534D42};
  struct statfs system {};
  return statfs(folder.c_str(), &system) == 0 &&
         std::ranges::count(kinds, static_cast<std::uint32_t>(system.f_type)) > 0;
#else
  return true;
#endif
}

FolderLock::FolderLock(const fs::path& folder, const std::function<void(const std::string&)>& note,
                       bool (*is_shared)(const fs::path&))
    : folder_(folder) {
  // The last holder may remove the file or the folder between its opening and its locking here.
  int cause = ENOENT;
  for (int attempt = 0; attempt < 10 && cause == ENOENT; ++attempt) {
    create_folder();
    file_ = is_shared(folder) ? folder / ".lock" : "";
    cause = take(file_.empty() ? folder : file_);
  }
  if (cause == EWOULDBLOCK) {
    throw InputError(fmt::format(
        "{}: another process is writing its results to this folder. Wait for it, or give another --out{}",
        folder.string(),
        is_one_of_several_ranks() ? ". To divide one fit among the processes of mpirun, start neurons-eye-mpi"
                                  : ""));
  }
  if (cause != 0 && note) {
    note(fmt::format("{} cannot be locked ({}), so see that nothing else writes to it", folder.string(),
                     std::generic_category().message(cause)));
  }
}

FolderLock::~FolderLock() {
  if (!file_.empty()) unlink(file_.c_str());
  for (const fs::path& folder : created_) rmdir(folder.c_str());
  if (descriptor_ >= 0) close(descriptor_);
}

void FolderLock::create_folder() {
  std::error_code failure;
  created_.clear();
  for (fs::path path = full_path(folder_); path.has_filename() && !fs::exists(path, failure);
       path = path.parent_path())
    created_.push_back(path);
  fs::create_directories(folder_, failure);
  if (!failure && access(folder_.c_str(), W_OK) != 0) failure = {errno, std::generic_category()};
  if (failure) refuse_to_write(folder_, failure);
}

int FolderLock::take(const fs::path& path) {
  descriptor_ =
      open(path.c_str(), (file_.empty() ? O_RDONLY : O_RDWR | O_CREAT | O_NOFOLLOW) | O_CLOEXEC, 0666);
  if (descriptor_ < 0) return errno;
  int cause = lock_descriptor(descriptor_, file_.empty());
  struct stat held {
  }, named{};
  if (cause == 0 &&
      (fstat(descriptor_, &held) != 0 || stat(path.c_str(), &named) != 0 || held.st_ino != named.st_ino))
    cause = ENOENT;
  if (cause != 0) close(std::exchange(descriptor_, -1));
  return cause;
}

}  // namespace vmp::neurons_eye::detail
