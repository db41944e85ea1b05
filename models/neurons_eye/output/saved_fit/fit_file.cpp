// The fit.h5 format. docs/outputs.md describes it; a change that older code would misread needs a new
// version.
#include <fmt/format.h>

#include <algorithm>
#include <cerrno>
#include <fstream>

#include "neurons_eye/hdf5/checksum.hpp"
#include "neurons_eye/hdf5/read.hpp"
#include "neurons_eye/hdf5/write.hpp"
#include "neurons_eye/output/json.hpp"
#include "neurons_eye/output/saved_fit/consistency.hpp"
#include "neurons_eye/settings/names.hpp"
#include "vmp/neurons_eye/output.hpp"

namespace vmp::neurons_eye {
namespace {

namespace hdf5 = detail::hdf5;

constexpr std::string_view hdf5_signature = "\x89HDF\r\n\x1a\n";
constexpr std::string_view format_name = "neurons-eye fit";
constexpr int format_version = 2;

/// What the file holds beside the result's own arrays, or in another form.
struct Extras {
  std::string format{format_name};
  int version = format_version;
  std::string settings;
  std::string graph;
  std::string status;
  int tested = 0;
  Index more_noise = 0;
  bool has_exposure = false;  ///< Not stored: only such a fit has the dataset.
  std::vector<std::string> term_names;
  std::vector<double> term_values;
  /// Any text may name a part of the state, but not an HDF5 dataset, so those are numbered.
  std::vector<std::string> state_names;
  /// Of every other dataset.
  std::vector<std::string> checksum_names;
  std::vector<Index> checksums;
};

Extras extras_of(const Result& result) {
  Extras extras;
  extras.settings = detail::settings_json(result.settings);
  extras.status = to_string(result.status);
  extras.tested = result.tested ? 1 : 0;
  extras.more_noise = std::ssize(result.more_dispersion);
  extras.has_exposure = result.mean_exposure.size() > 0;
  extras.graph = detail::outline_json(result.graph);
  for (const auto& [name, value] : result.elbo_terms) {
    extras.term_names.push_back(name);
    extras.term_values.push_back(value);
  }
  for (const auto& entry : result.state) extras.state_names.push_back(entry.first);
  return extras;
}

/// The layout, for writing and for reading, except for the state's arrays.
void for_each_dataset(auto& result, auto& extras, const auto& visit) {
  const auto visit_estimate = [&](const std::string& group, auto& estimate) {
    visit(group + "/mean", estimate.mean);
    visit(group + "/lower", estimate.lower);
    visit(group + "/upper", estimate.upper);
    visit(group + "/mean_log", estimate.mean_log);
    visit(group + "/variance_log", estimate.variance_log);
  };
  visit("format", extras.format);
  visit("format_version", extras.version);
  visit("settings", extras.settings);
  visit("graph", extras.graph);

  visit("axes/units", result.axes.units);
  visit("axes/stimuli", result.axes.stimuli);
  visit("axes/stimulus_lengths", result.axes.stimulus_lengths);
  visit("axes/covariates", result.axes.covariates);
  visit("axes/first_bin", result.axes.first_bin);
  visit("axes/bin_width", result.axes.bin_width);
  visit("axes/origin", result.axes.origin);

  visit("features", result.features);
  visit_estimate("baseline", result.baseline);
  visit_estimate("gain", result.gain);
  visit_estimate("covariate_gain", result.covariate_gain);
  visit_estimate("dispersion", result.dispersion);
  visit("covariate_centre", result.covariate_centre);
  visit("covariate_scale", result.covariate_scale);
  visit("covariate_mean", result.covariate_mean);

  visit("strength", result.strength);
  visit("population_gain", result.population_gain);
  visit("reproducibility", result.reproducibility);
  visit("mean_run", result.mean_run);
  visit("dwell", result.dwell);

  visit("elbo", result.elbo);
  visit("elbo_terms/names", extras.term_names);
  visit("elbo_terms/values", extras.term_values);
  visit("elbo_trace", result.elbo_trace);
  visit("sweeps", result.sweeps);
  visit("status", extras.status);

  visit("observations", result.observations);
  visit("counts/time", result.counts.time);
  visit("counts/unit", result.counts.unit);
  visit("counts/repeats", result.counts.repeats);
  visit("counts/spikes", result.counts.spikes);
  visit("state/names", extras.state_names);

  if (extras.version < 2) return;
  visit("tested", extras.tested);
  visit("p_value", result.p_value);
  visit("unit_effects", result.unit_effects);
  visit("warnings", result.warnings);
  visit("source/inputs", result.source.inputs);
  visit("source/flags", result.source.flags);
  visit("source/notes", result.source.notes);
  visit("source/version", result.source.version);
  visit_estimate("private_gain", result.private_gain);
  visit("covariance", result.covariance);
  if (extras.has_exposure) visit("mean_exposure", result.mean_exposure);
  visit("more_noise", extras.more_noise);
  if constexpr (!std::is_const_v<std::remove_reference_t<decltype(result)>>) {
    result.more_dispersion.resize(
        std::clamp<Index>(extras.more_noise, 0, std::ssize(detail::choices(Noise()))));
  }
  for (std::size_t i = 0; i < result.more_dispersion.size(); ++i)
    visit_estimate(fmt::format("more_dispersion_{}", i), result.more_dispersion[i]);
}

std::string state_dataset(std::size_t position) { return fmt::format("state/{}", position); }

template <class T>
hdf5::Dataset view(const std::string& name, const T& scalar) {
  return {name, {}, &scalar};
}

template <class T>
hdf5::Dataset view(const std::string& name, const std::vector<T>& values) {
  return {name, {std::ssize(values)}, values.data()};
}

hdf5::Dataset view(const std::string& name, const Array& array) {
  return {name, array.shape(), array.data()};
}

std::vector<hdf5::Dataset> views(const Result& result, Extras& extras) {
  std::vector<hdf5::Dataset> all;
  for_each_dataset(result, extras,
                   [&](const std::string& name, const auto& value) { all.push_back(view(name, value)); });
  std::size_t position = 0;
  for (const auto& entry : result.state) all.push_back(view(state_dataset(position++), entry.second));
  for (const hdf5::Dataset& dataset : all) {
    extras.checksum_names.push_back(dataset.name);
    extras.checksums.push_back(hdf5::checksum(dataset));
  }
  all.push_back(view("checksums/names", extras.checksum_names));
  all.push_back(view("checksums/values", extras.checksums));
  return all;
}

template <class T>
void read(const hdf5::Reader& file, const std::string& name, T& scalar) {
  std::vector<T> values;
  file.read(name, values);
  if (values.size() != 1) throw Error(fmt::format("{}: not a single value", name));
  scalar = values.front();
}

template <class T>
void read(const hdf5::Reader& file, const std::string& name, std::vector<T>& values) {
  file.read(name, values);
}

void read(const hdf5::Reader& file, const std::string& name, Array& array) {
  std::vector<double> values;
  const Shape shape = file.read(name, values);
  array = Array(std::move(values)).reshaped(shape);
}

/// Reads datasets, and compares each with its checksum. Version 1 has none.
class CheckedReader {
 public:
  explicit CheckedReader(const hdf5::Reader& file) : file_(file) {
    int version = 0;
    read(file, "format_version", version);
    checked_ = version != 1 || file.has("checksums");
    if (!checked_) return;
    std::vector<std::string> names;
    std::vector<Index> values;
    read(file, "checksums/names", names);
    read(file, "checksums/values", values);
    for (std::size_t i = 0; i < std::min(names.size(), values.size()); ++i) checksums_[names[i]] = values[i];
  }

  bool expects(const std::string& name) const { return checksums_.contains(name) || file_.has(name); }

  void operator()(const std::string& name, auto& value) const {
    read(file_, name, value);
    if (!checked_) return;
    const auto expected = checksums_.find(name);
    if (expected == checksums_.end() || expected->second != hdf5::checksum(view(name, value)))
      throw Error(fmt::format("{}: does not match its checksum", name));
  }

 private:
  const hdf5::Reader& file_;
  bool checked_;
  std::map<std::string, Index> checksums_;
};

/// Why this code should not read the file, or nothing.
std::string objection(const hdf5::Reader& file) {
  std::string format;
  if (file.has("format") && file.has("format_version")) read(file, "format", format);
  if (format != format_name) return "an HDF5 file, but not a fit saved by neurons-eye";
  int version = 0;
  read(file, "format_version", version);
  if (version <= format_version) return "";
  return fmt::format(
      "saved in format version {}, but this neurons-eye reads up to version {}. Use a newer one", version,
      format_version);
}

Status status_named(const std::string& name) {
  for (const Status status : {Status::converged, Status::sweep_limit, Status::interrupted})
    if (to_string(status) == name) return status;
  throw Error("status: not one that a fit ends with");
}

Result read_result(const hdf5::Reader& file) {
  Result result;
  Extras extras;
  const CheckedReader read_checked(file);
  extras.has_exposure = read_checked.expects("mean_exposure");
  for_each_dataset(result, extras, read_checked);
  result.settings = detail::parse_settings(extras.settings);
  result.status = status_named(extras.status);
  result.tested = extras.tested != 0;
  result.graph = detail::parse_outline(extras.graph);
  if (extras.term_names.size() != extras.term_values.size())
    throw Error("elbo_terms: not one value per name");
  for (std::size_t i = 0; i < extras.term_names.size(); ++i)
    result.elbo_terms[extras.term_names[i]] = extras.term_values[i];
  for (std::size_t i = 0; i < extras.state_names.size(); ++i)
    read_checked(state_dataset(i), result.state[extras.state_names[i]]);
  detail::check_consistent(result);
  return result;
}

/// `source` is a path or bytes that begin with `start`, and messages call it `name`.
template <class Source>
Result load_from(const Source& source, std::string_view start, const std::string& name) {
  std::string problem = "not a fit saved by neurons-eye, which would be an HDF5 file";
  try {
    if (start.starts_with(hdf5_signature)) {
      const hdf5::Reader file(source);
      problem = objection(file);
      if (problem.empty()) return read_result(file);
    }
  } catch (const Error& error) {
    problem = fmt::format("cut off or damaged ({}). Copy it again, or fit again", error.what());
  }
  throw InputError(fmt::format("{}: {}", name, problem));
}

}  // namespace

void save(const Result& result, const std::filesystem::path& file) {
  Extras extras = extras_of(result);
  hdf5::write(views(result, extras), file);
}

std::string to_bytes(const Result& result) {
  Extras extras = extras_of(result);
  return hdf5::to_bytes(views(result, extras));
}

Result load(const std::filesystem::path& file) {
  std::ifstream stream(file, std::ios::binary);
  std::string start(hdf5_signature.size(), '\0');
  stream.read(start.data(), std::ssize(start));
  if (!stream && !stream.eof()) {
    throw InputError(
        fmt::format("{}: cannot read: {}", file.string(), std::generic_category().message(errno)));
  }
  return load_from(file, start, file.string());
}

Result from_bytes(std::string_view bytes) { return load_from(bytes, bytes, "the saved fit"); }

}  // namespace vmp::neurons_eye
