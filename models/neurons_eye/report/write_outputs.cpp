#include "neurons_eye/report/write_outputs.hpp"

#include <chrono>
#include <ostream>

#include "neurons_eye/output/file_names.hpp"
#include "neurons_eye/output/staging.hpp"
#include "neurons_eye/output/summary.hpp"
#include "neurons_eye/output/tables.hpp"
#include "vmp/detail/files.hpp"

namespace vmp::neurons_eye {

void write_outputs(const Result& result, const std::filesystem::path& folder, const OutputOptions& options) {
  detail::write_to_locked(result, detail::FolderLock(folder), options);
}

void detail::write_to_locked(const Result& result, const FolderLock& lock, const OutputOptions& options) {
  const auto started = std::chrono::steady_clock::now();
  detail::Staging staging(lock);
  const auto write_table = [&](const char* name, void (*table)(const Result&, std::ostream&)) {
    vmp::detail::write_file(staging.add(name), [&](std::ostream& out) { table(result, out); });
  };
  save(result, staging.add(files::fit));
  write_table(files::features, detail::write_features_table);
  write_table(files::units, detail::write_units_table);
  write_table(files::dwell, detail::write_dwell_table);
  write_report(result, staging.add(files::report), options);

  const std::chrono::duration<double> writing = std::chrono::steady_clock::now() - started;
  const detail::Seconds seconds{options.read_seconds, options.fit_seconds, writing.count(),
                                options.check_seconds, options.calibration_seconds};
  vmp::detail::write_file(staging.add(files::summary), [&](std::ostream& out) {
    out << detail::summary_json(result, options.labels, seconds);
  });
  staging.commit();
  // It is of an earlier fit, and `--resume` would prefer it.
  std::error_code ignored;
  std::filesystem::remove(lock.folder() / files::checkpoint, ignored);
}

}  // namespace vmp::neurons_eye
