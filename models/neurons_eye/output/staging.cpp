#include "neurons_eye/output/staging.hpp"

#include "vmp/detail/files.hpp"

namespace vmp::neurons_eye::detail {

namespace fs = std::filesystem;
using vmp::detail::fail_to_write;

Staging::Staging(const FolderLock& lock) : folder_(lock.folder()), aside_(folder_ / ".incomplete") {
  std::error_code code;
  fs::remove_all(aside_, code);
  fs::create_directories(aside_, code);
  if (code) fail_to_write(folder_, code.message());
}

Staging::~Staging() {
  std::error_code ignored;
  fs::remove_all(aside_, ignored);
}

fs::path Staging::add(std::string_view name) {
  if (fs::is_directory(folder_ / name))
    fail_to_write(folder_ / name, std::make_error_code(std::errc::is_a_directory).message());
  names_.emplace_back(name);
  return aside_ / name;
}

void Staging::commit() {
  for (const std::string& name : names_) {
    std::error_code code;
    if (const fs::file_status old = fs::status(folder_ / name, code); fs::is_regular_file(old))
      fs::permissions(aside_ / name, old.permissions(), code);
    fs::rename(aside_ / name, folder_ / name, code);
    if (code) fail_to_write(folder_ / name, code.message());
  }
}

}  // namespace vmp::neurons_eye::detail
