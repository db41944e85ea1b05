#include "neurons_eye/output/folder_lock.hpp"

#include <doctest/doctest.h>

#include "support/errors.hpp"
#include "support/files.hpp"
#include "vmp/error.hpp"

TEST_CASE("a folder has one holder at a time, on a disk or a network, and is left as it was") {
  using vmp::neurons_eye::detail::FolderLock;
  using Path = std::filesystem::path;
  for (const auto is_shared : {+[](const Path&) { return false; }, +[](const Path&) { return true; }}) {
    const vmp::test::Scratch scratch;
    for (const Path& folder : {scratch.path(), scratch / "new/fit", scratch.path()}) {
      const FolderLock first(folder, {}, is_shared);
      // A refusal must not free the folder for a third.
      for (int other = 0; other < 2; ++other) {
        vmp::test::check_refused<vmp::InputError>([&] { const FolderLock second(folder, {}, is_shared); },
                                                  {"another process"});
      }
    }
    CHECK(std::filesystem::is_empty(scratch.path()));
  }
}
