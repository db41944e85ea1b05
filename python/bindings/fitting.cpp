#include "casters.hpp"
#include "neurons_eye/fitting/fit.hpp"
#include "peers.hpp"

namespace {

using namespace vmp::neurons_eye;
using namespace vmp::neurons_eye::detail;
using Words = std::vector<std::string>;

/// Files that have been read, for one fit to use up.
struct StoredFiles {
  StoredRecording recording;
  FileOptions options;
  Words notes;
};

Result fit_any(const Recording& recording, const Settings& settings, const FitOptions& options) {
  return fit(recording, settings, options);
}

Result fit_any(StoredFiles& files, const Settings& settings, const FitOptions& options) {
  return fit_stored(std::move(files.recording), files.options, settings, options);
}

/// The result, and the seconds that its checks and its calibration took.
template <class Counts>
std::tuple<Result, double, double> timed_fit(Counts& counts, const Settings& settings, const Words& inputs,
                                             const Words& flags, const Words& notes,
                                             const nb::callable& progress, double interval) {
  Reporter report(progress, interval);
  const nb::gil_scoped_release released;
  double check_seconds = 0, calibration_seconds = 0;
  const auto on_sweep = [&](const FitProgress& now) {
    return report(now.restart, now.restarts, now.sweeps, now.elbo);
  };
  Result result = fit_any(counts, settings,
                          {.progress = on_sweep,
                           .source = {inputs, flags, notes},
                           .check_seconds = &check_seconds,
                           .calibration_seconds = &calibration_seconds});
  return {std::move(result), check_seconds, calibration_seconds};
}

StoredFiles read_files(const std::vector<std::filesystem::path>& inputs, const ReadOptions& read,
                       const nb::object& peers) {
  const FileOptions options{.read = read, .peers = PythonPeers::from(peers)};
  const nb::gil_scoped_release released;
  Words notes;
  FileOptions noting = options;
  noting.read.note = [&](const std::string& note) { notes.push_back(note); };
  StoredRecording recording = store_files(inputs, noting);
  return {std::move(recording), options, std::move(notes)};
}

}  // namespace

void bind_fitting(nb::module_& module) {
  nb::class_<StoredFiles>(module, "StoredFiles").def_ro("notes", &StoredFiles::notes);
  module.def("store_files", read_files, nb::arg("inputs"), nb::arg("options"), nb::arg("peers").none())
      .def("fit", timed_fit<const Recording>)
      .def("fit", timed_fit<StoredFiles>);
}
