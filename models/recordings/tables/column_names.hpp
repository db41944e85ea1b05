#pragma once

#include "recordings/tables/rows.hpp"
#include "vmp/neurons_eye/read.hpp"

namespace vmp::neurons_eye::detail {

/// The columns of counts, spikes and trials, under their usual names or the user's.
struct ColumnNames {
  explicit ColumnNames(const ReadOptions& options)
      : unit{{"unit"}, options.unit_column},
        time{{"time"}, options.time_column},
        count{{"count"}, options.count_column},
        stimulus{{"stimulus"}, options.stimulus_column},
        trial{{"trial"}, options.trial_column},
        start{{"start", "start_time", "intervals_0"}, options.start_column},
        stop{{"stop", "stop_time", "end", "end_time", "intervals_1"}, options.stop_column} {}

  ColumnName unit, time, count, stimulus, trial, start, stop;
};

inline std::vector<Index> require_covariates(Rows& rows, const ReadOptions& options) {
  std::vector<Index> columns;
  columns.reserve(options.covariates.size());
  for (const std::string& name : options.covariates)
    columns.push_back(rows.require_listed(name, "--covariates"));
  return columns;
}

}  // namespace vmp::neurons_eye::detail
