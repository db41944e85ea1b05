#include <fmt/format.h>

#include <chrono>
#include <ostream>

#include "neurons_eye/output/json.hpp"
#include "neurons_eye/output/tables.hpp"
#include "vmp/detail/files.hpp"
#include "vmp/error.hpp"
#include "vmp/neurons_eye/output.hpp"

namespace vmp::neurons_eye {
namespace {

namespace fs = std::filesystem;

/// New files wait in a hidden sub-folder until all are written. What a killed run left there is cleared.
class Staging {
 public:
  explicit Staging(const fs::path& folder) : folder_(folder), aside_(folder / ".incomplete") {
    std::error_code code;
    fs::remove_all(aside_, code);
    fs::create_directories(aside_, code);
    check(folder_, code);
  }
  Staging(const Staging&) = delete;
  Staging& operator=(const Staging&) = delete;
  ~Staging() {
    std::error_code ignored;
    fs::remove_all(aside_, ignored);
  }

  /// Where to write the file that will take this name.
  fs::path add(const std::string& name) {
    if (fs::is_directory(folder_ / name))
      check(folder_ / name, std::make_error_code(std::errc::is_a_directory));
    names_.push_back(name);
    return aside_ / name;
  }

  /// Renames them in the order they were added.
  void commit() {
    for (const std::string& name : names_) {
      std::error_code code;
      fs::rename(aside_ / name, folder_ / name, code);
      check(folder_ / name, code);
    }
  }

 private:
  static void check(const fs::path& path, const std::error_code& code) {
    if (code) throw Error(fmt::format("{}: cannot write: {}", path.string(), code.message()));
  }

  fs::path folder_;
  fs::path aside_;
  std::vector<std::string> names_;
};

}  // namespace

void write_outputs(const Result& result, const fs::path& folder, const OutputOptions& options) {
  const auto started = std::chrono::steady_clock::now();
  Staging staging(folder);
  const auto write_table = [&](const std::string& name, void (*table)(const Result&, std::ostream&)) {
    vmp::detail::write_file(staging.add(name), [&](std::ostream& out) { table(result, out); });
  };
  save(result, staging.add("fit.h5"));
  write_table("features.csv", detail::write_features_table);
  write_table("units.csv", detail::write_units_table);
  write_table("dwell.csv", detail::write_dwell_table);
  write_report(result, staging.add("report.html"), options.labels);

  const std::chrono::duration<double> writing = std::chrono::steady_clock::now() - started;
  const detail::Seconds seconds{options.read_seconds, options.fit_seconds, writing.count()};
  vmp::detail::write_file(staging.add("summary.json"), [&](std::ostream& out) {
    out << detail::summary_json(result, options.labels, seconds);
  });
  staging.commit();
}

}  // namespace vmp::neurons_eye
