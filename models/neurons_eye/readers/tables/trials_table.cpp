#include "neurons_eye/readers/tables/trials_table.hpp"

#include <cmath>

#include "neurons_eye/readers/limits.hpp"
#include "neurons_eye/readers/tables/column_names.hpp"
#include "neurons_eye/readers/text/table.hpp"
#include "neurons_eye/readers/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

struct TrialColumns {
  Index origin = 0;  ///< The start, or the alignment.
  std::optional<Index> stop;
  std::optional<Index> label;
  std::optional<Index> stimulus;
  std::optional<Index> unit;
  std::vector<Index> covariates;
};

TrialColumns find_columns(Rows& rows, const ReadOptions& options) {
  const ColumnNames names(options);
  TrialColumns columns;
  columns.origin = options.align.empty()
                       ? rows.require(names.start, "Or name an event's column with --align.")
                       : rows.require_listed(options.align, "--align");
  if (!options.window) columns.stop = rows.require(names.stop, "Or give a --window.");
  columns.label = rows.find(names.trial);
  if (!columns.label) columns.label = rows.find({{"id"}});
  columns.stimulus = rows.find(names.stimulus);
  // The name chosen for the spikes' units need not be here, where the column is optional.
  if (!options.unit_column.empty()) columns.unit = rows.find({{folded(options.unit_column)}});
  if (!columns.unit) columns.unit = rows.find({names.unit.usual});
  columns.covariates = require_covariates(rows, options);

  rows.note_unused(options.note);
  if (!columns.stimulus) {
    remark(options.note, rows.source(),
           "all trials count as one stimulus. To tell them apart, give --stimulus-column.");
  }
  return columns;
}

std::optional<Trial> trial_of_row(Rows& rows, const TrialColumns& columns, Index number,
                                  const ReadOptions& options) {
  Trial trial{std::to_string(number)};
  if (columns.label) trial.label = rows.label(*columns.label);
  const double origin = rows.number(columns.origin);
  trial.start = options.window ? origin + options.window->front() : origin;
  trial.stop = options.window ? origin + options.window->back() : rows.number(*columns.stop);
  if (columns.stimulus) trial.stimulus = rows.label(*columns.stimulus);
  if (std::isnan(trial.start) || std::isnan(trial.stop)) return std::nullopt;
  if (columns.stimulus && is_missing(trial.stimulus)) return std::nullopt;

  if (columns.unit) trial.unit = rows.label(*columns.unit);
  if (columns.unit && trial.unit.empty()) {
    refuse(rows.place(),
           "the unit is empty. Fill it in, or remove the column if all were recorded together.");
  }
  for (const Index column : columns.covariates) trial.covariates.push_back(rows.covariate(column));
  trial.place = rows.place();
  return trial;
}

}  // namespace

std::vector<Trial> read_trials(Rows& rows, const ReadOptions& options) {
  const TrialColumns columns = find_columns(rows, options);
  std::vector<Trial> trials;
  Index seen = 0;
  std::string first_incomplete;
  while (rows.next()) {
    if (++seen > limits::trials) {
      refuse(rows.place(),
             "there are more trials than the limit of {}. Check that this is the table of trials.",
             limits::trials);
    }
    if (auto trial = trial_of_row(rows, columns, seen, options)) {
      trials.push_back(std::move(*trial));
    } else if (first_incomplete.empty()) {
      first_incomplete = rows.place();
    }
  }
  if (trials.empty()) refuse(rows.source(), "no trial has its times and a stimulus. Fill them in.");
  if (!first_incomplete.empty()) {
    remark(options.note, first_incomplete, "a time or the stimulus is missing. Left out {} like this.",
           counted(seen - std::ssize(trials), "trial"));
  }
  return trials;
}

std::vector<Trial> read_trials_table(const ReadOptions& options) {
  const ColumnNames names(options);
  const ColumnName align{{}, options.align};
  Table table(options.trials, {names.trial, names.stimulus, names.start, names.stop, names.unit, align},
              options);
  return read_trials(table, options);
}

}  // namespace vmp::neurons_eye::detail
