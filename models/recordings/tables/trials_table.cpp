#include "recordings/tables/trials_table.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "recordings/counts/cell_values.hpp"
#include "recordings/limits.hpp"
#include "recordings/tables/column_names.hpp"
#include "recordings/tables/frames.hpp"
#include "recordings/text/table.hpp"
#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

struct TrialColumns {
  Index origin = 0;  ///< The start, or the alignment.
  std::optional<Index> stop;
  std::optional<Index> label;
  std::optional<Index> unit;
  std::optional<Index> namesake;  ///< Of the spikes' column of units.
  std::optional<Index> frame;
  std::vector<Index> stimulus;
  std::vector<Index> covariates;
};

/// "left,right" names two columns, unless one has that very name.
std::vector<std::string> stimulus_names(const std::string& chosen, const std::vector<std::string>& names) {
  if (std::ranges::count(names, folded(chosen), folded) > 0) return {chosen};
  std::vector<std::string> parts;
  for (std::size_t first = 0; first < chosen.size();) {
    const std::size_t end = std::min(chosen.find(',', first), chosen.size());
    parts.push_back(chosen.substr(first, end - first));
    first = end + 1;
  }
  return parts;
}

TrialColumns find_trial_columns(Rows& rows, const std::string& spikes_unit_column,
                                const ReadOptions& options) {
  const ColumnNames names(options);
  TrialColumns columns;
  columns.origin = options.align.empty()
                       ? rows.require(names.start, "Or name an event's column with --align.")
                       : rows.require_listed(options.align, "--align");
  if (!options.window) columns.stop = rows.require(names.stop, "Or give a --window.");
  if (!options.frame_column.empty())
    columns.frame = rows.require_listed(options.frame_column, "--frame-column");
  columns.label = rows.find(names.trial);
  if (!options.stimulus_column.empty()) {
    for (const std::string& name : stimulus_names(options.stimulus_column, rows.names()))
      columns.stimulus.push_back(rows.require_listed(name, "--stimulus-column"));
  } else if (const auto stimulus = rows.find(names.stimulus)) {
    columns.stimulus = {*stimulus};
  }
  columns.unit = rows.find({names.unit.usual});
  columns.covariates = require_covariates(rows, options);
  if (!columns.unit && !columns.frame && !spikes_unit_column.empty())
    columns.namesake = rows.find_unused(spikes_unit_column);
  // Among frames, an id counts the rows and not the showings.
  if (!columns.label && !columns.frame) columns.label = rows.find({{"id"}});
  return columns;
}

/// Empty if no column has a value. One of several may lack it, as a contrast does on the blank side.
std::string stimulus_of_row(Rows& rows, const std::vector<Index>& columns) {
  std::vector<std::string> parts;
  parts.reserve(columns.size());
  for (const Index column : columns) parts.emplace_back(rows.label(column));
  return joined_label(parts, '+');
}

/// Gives a trial the bin that only the rounding of its times keeps it from filling.
void make_up_for_rounding(Trial& trial, double bin_width) {
  const double whole = trial.start + std::round((trial.stop - trial.start) / bin_width) * bin_width;
  if (whole > trial.stop && whole <= trial.stop + trial.rounding) trial.stop = whole;
}

std::optional<Trial> trial_of_row(Rows& rows, const TrialColumns& columns, Index number,
                                  const ReadOptions& options) {
  Trial trial{std::to_string(number)};
  if (columns.label) trial.label = rows.label(*columns.label);
  const double origin = rows.number(columns.origin);
  trial.start = options.window ? origin + options.window->front() : origin;
  trial.stop = options.window ? origin + options.window->back() : rows.number(*columns.stop);
  trial.stimulus = stimulus_of_row(rows, columns.stimulus);
  if (std::isnan(trial.start) || std::isnan(trial.stop)) return std::nullopt;
  if (!columns.stimulus.empty() && trial.stimulus.empty()) return std::nullopt;

  trial.rounding = rows.rounding(columns.origin) + (columns.stop ? rows.rounding(*columns.stop) : 0);
  if (columns.frame) {
    const double frame = rows.number(*columns.frame);
    if (std::isnan(frame)) return std::nullopt;
    if (!is_bin(frame))
      refuse(rows.place(), "the frame is {}. Give --frame-column a column of whole numbers.", frame);
    trial.frame = static_cast<std::int32_t>(frame);
  } else if (columns.stop) {
    make_up_for_rounding(trial, options.bin_width);
  }
  if (const auto unit = columns.unit ? columns.unit : columns.namesake) trial.unit = rows.label(*unit);
  if (columns.unit && trial.unit.empty()) {
    refuse(rows.place(),
           "the unit is empty. Fill it in, or remove the column if all were recorded together.");
  }
  for (const Index column : columns.covariates) trial.covariates.push_back(rows.covariate(column));
  trial.place = rows.place();
  return trial;
}

void note_unread_frames(const std::vector<Trial>& trials, const Rows& rows, const Note& note) {
  const auto frame = std::ranges::find(rows.names(), "frame", folded);
  const auto is_brief = [](const Trial& trial) { return trial.stop - trial.start < 0.1; };
  if (frame == rows.names().end() || 2 * std::ranges::count_if(trials, is_brief) <= std::ssize(trials))
    return;
  remark(note, rows.source(),
         "each row counts as a trial, but they look like the frames of a movie. If they are, give "
         "--frame-column {}.",
         *frame);
}

std::vector<Trial> trials_of_rows(Rows& rows, const TrialColumns& columns, const ReadOptions& options) {
  rows.note_unused(options.note);
  if (columns.stimulus.empty()) {
    remark(options.note, rows.source(),
           "all trials count as one stimulus. To tell them apart, give --stimulus-column.");
  }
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
           counted(seen - std::ssize(trials), columns.frame ? "frame" : "trial"));
  }
  if (columns.frame) arrange_frames(trials, columns.label.has_value(), rows.source(), options.note);
  if (!columns.frame && !options.window) note_unread_frames(trials, rows, options.note);
  return trials;
}

/// A column of units names each more than once, unlike the trials' own id, and most of them have spikes.
bool name_these_units(const std::vector<Trial>& trials, const std::vector<SpikeTrain>& trains) {
  std::set<std::string> named;
  for (const Trial& trial : trials) named.insert(label_key(trial.unit));
  const auto with_spikes = std::ranges::count_if(
      trains, [&](const SpikeTrain& train) { return named.contains(label_key(train.unit)); });
  return !named.contains("") && named.size() < trials.size() && 2 * with_spikes >= std::ssize(named);
}

}  // namespace

std::vector<Trial> read_trials(Rows& rows, const ReadOptions& options) {
  return trials_of_rows(rows, find_trial_columns(rows, "", options), options);
}

TrialsTable::TrialsTable(const ReadOptions& options) : source_(options.trials.string()) {
  const ColumnNames names(options);
  std::vector<ColumnName> expected{names.trial, names.stimulus, names.start, names.stop, names.unit};
  expected.push_back({stimulus_names(options.stimulus_column, {}), options.align});
  expected.push_back({{}, options.frame_column});
  Table table(options.trials, expected, options);
  const TrialColumns columns = find_trial_columns(table, options.unit_column, options);
  if (columns.namesake) namesake_ = table.names()[*columns.namesake];
  trials_ = trials_of_rows(table, columns, options);
}

std::vector<Trial> TrialsTable::for_units(const std::vector<SpikeTrain>& trains, const Note& note) const {
  std::vector<Trial> trials = trials_;
  if (namesake_.empty()) return trials;
  if (name_these_units(trials, trains)) {
    remark(note, source_,
           "took the column {} for the one unit that each trial recorded. If it is not that, rename it.",
           shown(namesake_));
    return trials;
  }
  remark(note, source_,
         "every unit counts in every trial. If the column {} is the one unit that each recorded, name it "
         "'unit'.",
         shown(namesake_));
  for (Trial& trial : trials) trial.unit.clear();
  return trials;
}

}  // namespace vmp::neurons_eye::detail
