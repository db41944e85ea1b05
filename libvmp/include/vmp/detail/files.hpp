#pragma once

#include <filesystem>
#include <functional>

namespace vmp::detail {

[[noreturn]] void fail_to_write(const std::filesystem::path& path, const std::string& reason);

/// Has `write` create a temporary file beside `path`, flushes it to disk and renames it over `path`.
/// After a failure or a kill, `path` is as it was.
void replace_file(const std::filesystem::path& path,
                  const std::function<void(const std::filesystem::path& temporary)>& write);

/// The same for a stream, whose errors (a full disk) are thrown.
void write_file(const std::filesystem::path& path, const std::function<void(std::ostream&)>& write);

}  // namespace vmp::detail
