#include "neurons_eye/output/tables.hpp"

#include <fmt/compile.h>
#include <fmt/format.h>

#include <algorithm>
#include <numeric>
#include <ostream>

#include "neurons_eye/analysis/rates.hpp"
#include "neurons_eye/output/derived.hpp"
#include "neurons_eye/settings/names.hpp"
#include "recordings/csv_text.hpp"
#include "recordings/timeline.hpp"
#include "vmp/detail/files.hpp"
#include "vmp/neurons_eye/output.hpp"
#include "vmp/plugin/numerics.hpp"
#include "vmp/plugin/threads.hpp"

namespace vmp::neurons_eye {
namespace detail {
namespace {

/// Appends a comma and the value, to single precision.
void add_number(std::string& line, double value) {
  char text[32];
  line.append(text, fmt::format_to(text, FMT_COMPILE(",{}"), static_cast<float>(value)));
}

/// The `stimulus` and `time` fields.
std::string time_fields(const Axes& axes, const Timeline& timeline, Index time) {
  return fmt::format("{},{}", csv_field(axes.stimuli[timeline.stimulus(time)]), timeline.bin(time));
}

/// Calls `column(name, value)` for each number in a unit's row.
template <class Column>
void unit_columns(const Result& result, Index unit, const Column& column) {
  const auto with_interval = [&](const std::string& name, double mean, double lower, double upper) {
    column(name, mean);
    column(name + "_lower", lower);
    column(name + "_upper", upper);
  };
  const auto estimate = [&](const std::string& name, const Estimate& of, Index i, double scale = 1) {
    with_interval(name, scale * of.mean[i], scale * of.lower[i], scale * of.upper[i]);
  };
  estimate("baseline", result.baseline, unit);
  if (result.axes.bin_width > 0) estimate("baseline_hz", result.baseline, unit, 1 / result.axes.bin_width);
  for (Index k = 0; k < result.features_used(); ++k)
    estimate(fmt::format("gain_{}", k + 1), result.gain, unit * result.features_used() + k);
  for (Index r = 0; r < std::ssize(result.axes.covariates); ++r) {
    const std::string name = "covariate_" + result.axes.covariates[r];
    const GainPerStep gain = gain_per_step(result, unit, r);
    with_interval(name, gain.mean, gain.lower, gain.upper);
    column(name + "_step", gain.step);
  }
  if (result.dispersion.mean.size() > 0) estimate("dispersion", result.dispersion, unit);
  for (std::size_t i = 0; i < result.more_dispersion.size(); ++i)
    estimate("dispersion_" + name_of(result.settings.more_noise[i]), result.more_dispersion[i], unit);
}

void write_predictions_table(const Result& result, std::ostream& out) {
  constexpr Index cells_in_memory = 1 << 16;
  const Axes& axes = result.axes;
  const Timeline timeline(axes);
  const FormulaPosterior rates = rates_of(result);
  std::vector<std::string> units(axes.units.size());
  std::transform(axes.units.begin(), axes.units.end(), units.begin(), csv_field);
  const auto lines_between = [&](Index first, Index end) {
    std::vector<Index> cells((end - first) * units.size());
    std::iota(cells.begin(), cells.end(), first * std::ssize(units));
    const FormulaPosterior some = rates.at(std::move(cells));
    const Array mean = some.mean();
    const std::vector<Array> ends = some.quantiles(central_interval);
    std::string lines;
    for (Index time = first, cell = 0; time < end; ++time) {
      const std::string start = time_fields(axes, timeline, time) + ',';
      for (const std::string& unit : units) {
        lines.append(start).append(unit);
        for (const double value : {mean[cell], ends[0][cell], ends[1][cell]}) add_number(lines, value);
        lines += '\n';
        ++cell;
      }
    }
    return lines;
  };

  out << "stimulus,time,unit,mean,lower,upper\n";
  const Index times = axes.times(), batch_size = cells_in_memory / (std::ssize(units) + 1) + 1;
  for (Index first = 0; first < times && out; first += batch_size) {
    std::vector<std::string> batch(std::min(batch_size, times - first));
    plugin::for_blocks(std::ssize(batch), 4, [&](Index begin, Index end) {
      batch[begin] = lines_between(first + begin, first + end);
    });
    for (const std::string& lines : batch) out << lines;
  }
}

/// `trials` has a label for each stimulus, or is empty.
void write_switches(const Axes& axes, const std::vector<std::string>& trials, const Array& features,
                    std::ostream& out) {
  const Index count = features.size() / std::max<Index>(axes.times(), 1);
  out << (trials.empty() ? "stimulus,time" : "stimulus,trial,time");
  for (Index k = 0; k < count; ++k) out << fmt::format(",feature_{}", k + 1);
  out << '\n';
  for (Index stimulus = 0, time = 0; stimulus < std::ssize(axes.stimuli); ++stimulus) {
    std::string names = csv_field(axes.stimuli[stimulus]);
    if (!trials.empty()) names += ',' + csv_field(trials[stimulus]);
    for (Index bin = 0; bin < axes.stimulus_lengths[stimulus]; ++bin, ++time) {
      std::string line = fmt::format("{},{}", names, axes.first_bin + bin);
      for (Index k = 0; k < count; ++k) add_number(line, features(time, k));
      out << line << '\n';
    }
  }
}

}  // namespace

void write_features_table(const Result& result, std::ostream& out) {
  write_switches(result.axes, {}, result.features, out);
}

void write_units_table(const Result& result, std::ostream& out) {
  out << "unit";
  for (Index unit = 0; unit < std::ssize(result.axes.units); ++unit) {
    if (unit == 0)
      unit_columns(result, 0, [&](const std::string& name, double) { out << ',' << csv_field(name); });
    std::string line = csv_field(result.axes.units[unit]);
    unit_columns(result, unit, [&](const std::string&, double value) { add_number(line, value); });
    out << '\n' << line;
  }
  out << '\n';
}

void write_dwell_table(const Result& result, std::ostream& out) {
  const double bin_width = result.axes.bin_width;
  out << (bin_width > 0 ? "feature,state,bins,seconds,probability\n" : "feature,state,bins,probability\n");
  for (Index k = 0; k < result.features_used(); ++k) {
    for (const int state : {0, 1}) {
      Index bins = 0;
      for (const double probability : dwell_probabilities(result, k, state)) {
        std::string line = fmt::format("{},{},{}", k + 1, state ? "on" : "off", ++bins);
        if (bin_width > 0) add_number(line, bins * bin_width);
        add_number(line, probability);
        out << line << '\n';
      }
    }
  }
}

}  // namespace detail

void write_tags(const Tags& tags, const std::filesystem::path& file) {
  vmp::detail::write_file(
      file, [&](std::ostream& out) { detail::write_switches(tags.axes, tags.trials, tags.features, out); });
}

void write_predictions(const Result& result, const std::filesystem::path& file) {
  vmp::detail::write_file(file, [&](std::ostream& out) {
    plugin::with_threads(result.settings.threads, [&] { detail::write_predictions_table(result, out); });
  });
}

}  // namespace vmp::neurons_eye
