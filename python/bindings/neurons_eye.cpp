#include <numeric>
#include <sstream>

#include "casters.hpp"
#include "neurons_eye/design/pooled_counts.hpp"
#include "neurons_eye/output/analysis_tables.hpp"
#include "neurons_eye/output/json.hpp"
#include "neurons_eye/output/summary.hpp"
#include "neurons_eye/output/tables.hpp"
#include "neurons_eye/settings/names.hpp"
#include "neurons_eye/settings/priors_file.hpp"
#include "neurons_eye/settings/settings.hpp"
#include "vmp/neurons_eye/analysis.hpp"
#include "vmp/neurons_eye/output.hpp"
#include "vmp/neurons_eye/read.hpp"
#include "vmp/neurons_eye/simulate.hpp"

namespace {

using namespace vmp::neurons_eye;
using namespace vmp::neurons_eye::detail;
using vmp::Array;
using Words = std::vector<std::string>;

template <class Owner, class Choice>
void bind_choice(nb::class_<Owner>& owner, const char* name, Choice Owner::*field) {
  owner.def_prop_rw(
      name, [field](const Owner& self) { return name_of(self.*field); },
      [field](Owner& self, const std::string& word) { self.*field = choice_named<Choice>(word); });
}

template <class Number>
void bind_column(nb::class_<Recording>& recording, const char* name, std::vector<Number> Recording::*field) {
  recording.def_prop_rw(
      name, [field](const Recording& self) { return to_numpy(self.*field, {(self.*field).size()}); },
      [field](Recording& self, const Numbers<Number>& values) { self.*field = to_vector(values); },
      nb::rv_policy::automatic);
}

void bind_recording(nb::module_& module) {
  nb::class_<Axes>(module, "Axes")
      .def_rw("units", &Axes::units)
      .def_rw("stimuli", &Axes::stimuli)
      .def_rw("stimulus_lengths", &Axes::stimulus_lengths)
      .def_rw("covariates", &Axes::covariates)
      .def_rw("first_bin", &Axes::first_bin)
      .def_rw("bin_width", &Axes::bin_width)
      .def_rw("origin", &Axes::origin);
  nb::class_<Recording> recording(module, "Recording");
  recording.def(nb::init<>())
      .def_rw("axes", &Recording::axes)
      .def_rw("trials", &Recording::trials)
      .def("size", &Recording::size)
      .def("copy", [](const Recording& self) { return self; });
  bind_column(recording, "unit", &Recording::unit);
  bind_column(recording, "time", &Recording::time);
  bind_column(recording, "trial", &Recording::trial);
  bind_column(recording, "count", &Recording::count);
  bind_column(recording, "covariates", &Recording::covariates);
  bind_column(recording, "exposure", &Recording::exposure);
  recording.def(
      "split",
      [](const Recording& self, int fold, int folds) {
        Split parts = split(self, fold, folds);
        return std::pair(std::move(parts.training), std::move(parts.held_out));
      },
      WithoutGil());
}

void bind_settings(nb::module_& module) {
  nb::class_<Settings> settings(module, "Settings");
  settings.def(nb::init<>())
      .def_rw("features", &Settings::features)
      .def_rw("max_dwell", &Settings::max_dwell)
      .def_rw("start_off", &Settings::start_off)
      .def_rw("checks", &Settings::checks)
      .def_rw("calibration", &Settings::calibration)
      .def_rw("restarts", &Settings::restarts)
      .def_rw("tolerance", &Settings::tolerance)
      .def_rw("max_sweeps", &Settings::max_sweeps)
      .def_rw("seed", &Settings::seed)
      .def_rw("threads", &Settings::threads)
      .def("set_prior",
           [](Settings& self, const std::string& name, const std::map<std::string, double>& parameters) {
             set_prior(self.priors, name, parameters);
           })
      .def("read_priors",
           [](Settings& self, const std::filesystem::path& file) { read_priors(file, self.priors); });
  bind_choice(settings, "dynamics", &Settings::dynamics);
  settings.def_prop_rw("noise", noise_name, set_noise).def_rw("private", &Settings::private_responses);
  bind_choice(settings, "shape", &Settings::shape);
  bind_choice(settings, "search", &Settings::search);

  nb::class_<Experiment> experiment(module, "Experiment");
  experiment.def(nb::init<>())
      .def_rw("units", &Experiment::units)
      .def_rw("stimuli", &Experiment::stimuli)
      .def_rw("bins", &Experiment::bins)
      .def_rw("repeats", &Experiment::repeats)
      .def_rw("features", &Experiment::features)
      .def_rw("covariates", &Experiment::covariates)
      .def_rw("real_covariates", &Experiment::real_covariates)
      .def_rw("dispersion", &Experiment::dispersion)
      .def_rw("seed", &Experiment::seed)
      .def(
          "simulate",
          [](const Experiment& self) {
            Simulation drawn = simulate(self);
            return std::pair(
                std::move(drawn.recording),
                std::vector{drawn.features, drawn.baseline, drawn.gain, drawn.covariate_gain, drawn.noise});
          },
          WithoutGil());
  bind_choice(experiment, "dynamics", &Experiment::dynamics);
  bind_choice(experiment, "noise", &Experiment::noise);
}

void bind_result(nb::module_& module) {
  const auto labels = nb::arg("labels").none();
  nb::class_<Result>(module, "Result")
      .def_ro("axes", &Result::axes)
      .def_ro("features", &Result::features)
      .def("fitted_units",
           [](const Result& self) {
             return FittedUnits{self.axes.units, self.source.inputs, self.source.flags};
           })
      .def("gains", [](const Result& self) { return self.gain.mean; })
      .def("units_table",
           [](const Result& self) {
             std::ostringstream text;
             write_units_table(self, text);
             return text.str();
           })
      .def("summary",
           [](const Result& self) {
             return summary_json(self, nullptr, {0, 0, 0});
           })
      .def("default_settings",
           [](const Result& self) {
             refuse_checkpoint(self);
             const auto& spikes = self.counts.spikes;
             return settings_json(
                 complete({.dynamics = self.settings.dynamics, .search = self.settings.search},
                          std::ssize(self.axes.units), std::accumulate(spikes.begin(), spikes.end(), 0.0),
                          self.observations));
           })
      .def("set_threads", [](Result& self, int threads) { self.settings.threads = threads; })
      .def(
          "describe", [](const Result& self, const Labels* known) { return describe(self, {known}); }, labels)
      .def(
          "predict",
          [](const Result& self) {
            auto [mean, lower, upper] = predict(self);
            return std::vector{mean, lower, upper};
          },
          WithoutGil())
      .def(
          "score",
          [](const Result& self, const Recording& recording) {
            const Score held_out = score(self, recording);
            const std::map<std::string, double> measures{
                {"log_likelihood", held_out.log_likelihood},
                {"bits_per_spike", held_out.bits_per_spike()},
                {"poisson_bits_per_spike", held_out.poisson_bits_per_spike()}};
            return std::pair(measures, held_out.left_out > 0 ? left_out_note(held_out) : "");
          },
          WithoutGil())
      .def("save", vmp::neurons_eye::save)
      .def("write_outputs",
           [](const Result& self, const std::filesystem::path& folder, double seconds, double check_seconds,
              double calibration_seconds) {
             write_outputs(self, folder,
                           {.fit_seconds = seconds,
                            .check_seconds = check_seconds,
                            .calibration_seconds = calibration_seconds});
           })
      .def(
          "write_report",
          [](const Result& self, const std::filesystem::path& file, const Labels* known) {
            write_report(self, file, {known});
          },
          nb::arg("file"), labels, WithoutGil())
      .def("to_bytes",
           [](const Result& self) {
             const std::string bytes = to_bytes(self);
             return nb::bytes(bytes.data(), bytes.size());
           })
      .def_static("from_bytes",
                  [](const nb::bytes& bytes) {
                    return from_bytes({bytes.c_str(), bytes.size()});
                  })
      .def_static("load", vmp::neurons_eye::load);
}

}  // namespace

void bind_neurons_eye(nb::module_& module) {
  bind_recording(module);
  bind_readers(module);
  bind_settings(module);
  bind_result(module);
  module.def("nmi", [](const Array& on, const Array& truth) {
    return nmi(std::span(on.begin(), on.end()), std::span(truth.begin(), truth.end()));
  });
}
