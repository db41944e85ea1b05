// A lab's files in, a Recording out. docs/input.md describes the formats and their limits.
#pragma once

#include <array>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "vmp/neurons_eye/recording.hpp"

namespace vmp::neurons_eye {

namespace detail {
class ParquetFile;
}

/// From a `Result`: its `axes.units`, `source.inputs` and `source.flags`.
struct FittedUnits {
  std::vector<std::string> units{}, inputs{}, flags{};
};

struct ReadOptions {
  /// Columns of the counts table, or of the trials, to use as known regressors.
  std::vector<std::string> covariates{};

  // A column that is named here must exist. Otherwise `unit_column` is "unit", and so on.
  // Several columns may name a unit, as in "channel,unit".
  std::string unit_column{};
  std::string time_column{};
  std::string count_column{};
  std::string stimulus_column{};
  std::string trial_column{};
  std::string start_column{};
  std::string stop_column{};

  bool wide = false;       ///< The counts table has a column per unit.
  std::string encoding{};  ///< Of tables without a byte-order mark, such as "cp1251". UTF-8 if empty.
  double bin_width = 0;    ///< In seconds. Needed for spike times.

  // For spike times.
  std::filesystem::path trials{};  ///< A table of trials. An NWB file or ALF folder may use its own.
  std::string align{};             ///< The column of the trials to count time from; their start if empty.
  /// From and to, in seconds after the alignment. Without it, bins run from there to the trial's stop.
  std::optional<std::array<double, 2>> window{};
  std::string intervals{};             ///< The NWB table or ALF object of trials; "trials" if empty.
  double sample_rate = 0;              ///< Of a Phy folder, in Hz; 0 takes it from params.py.
  std::vector<std::string> quality{};  ///< The labels of the clusters to keep, or "all"; "good" if empty.

  /// Called with a sentence for each thing that was ignored, left out or assumed.
  std::function<void(const std::string&)> note{};

  /// For a movie: each row of the trials is one frame, and so one bin, and this column holds its number.
  /// The frame's duration is its exposure. `bin_width` may be left 0 for the median duration.
  std::string frame_column{};

  /// Comparisons that a unit's columns must all meet, such as "presence_ratio >= 0.95, area == V1|LM".
  std::string units{};
  std::string where{};  ///< The same for the trials, or for the rows of a counts table.
  /// To resume, score or tag with a fit: reads the units that it has, whatever the default would be.
  FittedUnits fitted{};

  /// Set by the Python package, if it has pyarrow. Without it, Parquet is refused.
  std::function<std::shared_ptr<detail::ParquetFile>(const std::filesystem::path&)> open_parquet{};
};

/// Reads counts tables, or bins the spike times of tables, NWB files, and Phy, Kilosort or ALF folders.
/// Labels come in natural order, and observations by unit, trial and time. Throws an InputError that names
/// the file, the line, the cause and a fix.
Recording read_recording(const std::vector<std::filesystem::path>& inputs, const ReadOptions& options = {});

/// Writes a counts table, gzipped if `path` ends in ".gz". After a failure, `path` is as it was.
void write_counts(const Recording& recording, const std::filesystem::path& path);

}  // namespace vmp::neurons_eye
