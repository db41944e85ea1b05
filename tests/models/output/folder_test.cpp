#include <doctest/doctest.h>
#include <sys/resource.h>

#include <csignal>
#include <map>

#include "models/analysis/made_up_fit.hpp"
#include "support/errors.hpp"
#include "support/files.hpp"
#include "vmp/error.hpp"
#include "vmp/neurons_eye/output.hpp"

using namespace vmp;
using namespace vmp::neurons_eye;
namespace fs = std::filesystem;

namespace {

/// While it lives, writing past `bytes` in any file fails, as on a full disk.
class FileSizeLimit {
 public:
  explicit FileSizeLimit(rlim_t bytes) {
    getrlimit(RLIMIT_FSIZE, &before_);
    const rlimit limit{bytes, before_.rlim_max};
    setrlimit(RLIMIT_FSIZE, &limit);
  }
  ~FileSizeLimit() {
    setrlimit(RLIMIT_FSIZE, &before_);
    std::signal(SIGXFSZ, handler_);
  }

 private:
  rlimit before_{};
  void (*handler_)(int) = std::signal(SIGXFSZ, SIG_IGN);
};

std::map<std::string, std::string> files_in(const fs::path& folder) {
  std::map<std::string, std::string> files;
  for (const auto& entry : fs::directory_iterator(folder))
    files[entry.path().filename()] = entry.is_regular_file() ? test::contents(entry) : "";
  return files;
}

}  // namespace

TEST_CASE("writing a folder creates it, keeps other files, and clears what a killed run left") {
  const test::Scratch scratch;
  const fs::path folder = scratch / "a/b";
  write_outputs(test::made_up_fit(), folder);
  scratch.write("a/b/notes.txt", "mine");
  fs::create_directory(folder / ".incomplete");
  scratch.write("a/b/.incomplete/fit.h5", "half a fi");

  const Result second = test::made_up_fit({.features = 1});
  write_outputs(second, folder);
  CHECK(load(folder / "fit.h5") == second);
  std::string names;
  for (const auto& file : files_in(folder)) names += file.first + " ";
  CHECK(names == "dwell.csv features.csv fit.h5 notes.txt report.html summary.json units.csv ");
}

TEST_CASE("a full disk is an error that leaves every old file") {
  const test::Scratch scratch;
  write_outputs(test::made_up_fit(), scratch.path());
  const auto before = files_in(scratch.path());
  const Result next = test::made_up_fit({.units = 40, .bins = 200, .repeats = 0});
  const auto fails_past = [&](rlim_t bytes, const std::string& name, const auto& write) {
    test::check_refused<Error>(
        [&] {
          const FileSizeLimit limit(bytes);
          write();
        },
        {name, "cannot write"});
    CHECK((files_in(scratch.path()) == before));
  };
  const auto write_folder = [&] { write_outputs(next, scratch.path()); };
  fails_past(0, "fit.h5", write_folder);
  fails_past(150'000, "report.html", write_folder);
  fails_past(to_bytes(next).size() - 1, "fit.h5", [&] { save(next, scratch / "fit.h5"); });
  fails_past(1000, "units.csv", [&] { write_predictions(next, scratch / "units.csv"); });
}

TEST_CASE("something else in the way is an error before any file is replaced") {
  const test::Scratch scratch;
  const Result result = test::made_up_fit();
  test::check_refused<Error>([&] { write_outputs(result, scratch.write("file", "")); },
                             {"file: cannot write"});
  fs::create_directory(scratch / "units.csv");
  test::check_refused<Error>([&] { write_outputs(result, scratch.path()); }, {"units.csv", "Is a directory"});
  CHECK(!fs::exists(scratch / "fit.h5"));
}
