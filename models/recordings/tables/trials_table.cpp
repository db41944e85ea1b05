#include "recordings/tables/trials_table.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "recordings/counts/cell_values.hpp"
#include "recordings/limits.hpp"
#include "recordings/tables/choice.hpp"
#include "recordings/tables/column_names.hpp"
#include "recordings/tables/frames.hpp"
#include "recordings/tables/open_table.hpp"
#include "recordings/units/fitted_units.hpp"
#include "recordings/units/unit_table.hpp"
#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

struct TrialColumns {
  Index origin = 0;  ///< The start, or the alignment.
  std::optional<Index> stop;
  std::optional<Index> label;
  std::vector<Index> unit;
  std::optional<Index> namesake;  ///< Of the spikes' column of units.
  std::optional<Index> frame;
  std::vector<Index> stimulus;
  std::vector<Index> covariates;
};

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
    columns.stimulus = rows.require_several(options.stimulus_column, "--stimulus-column");
  } else if (const auto stimulus = rows.find(names.stimulus)) {
    columns.stimulus = {*stimulus};
  }
  if (spikes_unit_column.find(',') != std::string::npos) columns.unit = rows.find_several(spikes_unit_column);
  if (columns.unit.empty()) columns.unit = rows.find_several("unit");
  columns.covariates = require_covariates(rows, options);
  if (columns.unit.empty() && !columns.frame && !spikes_unit_column.empty())
    columns.namesake = rows.find_unused(spikes_unit_column);
  // Among frames, an id counts the rows and not the showings.
  if (!columns.label && !columns.frame) columns.label = rows.find({{"id"}});
  return columns;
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
  trial.stimulus = rows.joined_label(columns.stimulus);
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
  if (columns.namesake) trial.unit = rows.label(*columns.namesake);
  if (!columns.unit.empty())
    trial.unit =
        columns.unit.size() == 1 ? rows.label(columns.unit.front()) : rows.joined_label(columns.unit);
  if (!columns.unit.empty() && trial.unit.empty()) {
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
  Choice where(options.where, "--where");
  where.open(rows);
  rows.note_unused(options.note);
  if (columns.stimulus.empty()) {
    remark(options.note, rows.source(),
           "all trials count as one stimulus. To tell them apart, give --stimulus-column.");
  }
  std::vector<Trial> trials;
  Index seen = 0, chosen = 0;
  std::string first_incomplete;
  while (rows.next()) {
    if (++seen > limits::trials) {
      refuse(rows.place(),
             "there are more trials than the limit of {}. Check that this is the table of trials.",
             limits::trials);
    }
    if (!where.holds(rows)) continue;
    ++chosen;
    if (auto trial = trial_of_row(rows, columns, seen, options)) {
      trials.push_back(std::move(*trial));
    } else if (first_incomplete.empty()) {
      first_incomplete = rows.place();
    }
  }
  where.report(chosen, seen, columns.frame ? "frame" : "trial", rows.source(), options.note);
  if (trials.empty()) refuse(rows.source(), "no trial has its times and a stimulus. Fill them in.");
  if (!first_incomplete.empty()) {
    remark(options.note, first_incomplete, "a time or the stimulus is missing. Left out {} like this.",
           counted(chosen - std::ssize(trials), columns.frame ? "frame" : "trial"));
  }
  if (columns.frame) arrange_frames(trials, columns.label.has_value(), rows.source(), options.note);
  if (!columns.frame && !options.window) note_unread_frames(trials, rows, options.note);
  return trials;
}

/// A column of units names each more than once, unlike the trials' own id, and most of them have spikes.
bool name_these_units(const std::vector<Trial>& trials, const Session& session) {
  std::set<std::string> named;
  for (const Trial& trial : trials) named.insert(label_key(trial.unit));
  const auto is_named = [&](const std::string& unit) { return named.contains(label_key(unit)); };
  const auto with_spikes = std::ranges::count_if(session.trains, is_named, &SpikeTrain::unit) +
                           std::ranges::count_if(session.left_out, is_named);
  return !named.contains("") && named.size() < trials.size() && 2 * with_spikes >= std::ssize(named);
}

}  // namespace

std::vector<Trial> read_trials(Rows& rows, const ReadOptions& options) {
  return trials_of_rows(rows, find_trial_columns(rows, "", options), options);
}

TrialsTable::TrialsTable(const ReadOptions& options) : source_(options.trials.string()) {
  const ColumnNames names(options);
  std::vector<ColumnName> expected{names.trial, names.stimulus, names.start, names.stop, names.unit};
  expected.push_back({{}, options.align});
  expected.push_back({{}, options.frame_column});
  const std::unique_ptr<Rows> rows = open_table(options.trials, expected, options);
  Rows& table = *rows;
  const TrialColumns columns = find_trial_columns(table, options.unit_column, options);
  if (columns.namesake) namesake_ = table.names()[*columns.namesake];
  trials_ = trials_of_rows(table, columns, options);
}

std::vector<Trial> TrialsTable::for_units(const Session& session, const Note& note) const {
  std::vector<Trial> trials = trials_;
  if (namesake_.empty()) return trials;
  if (name_these_units(trials, session)) {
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

void drop_trials_of_other_units(Session& session, const ReadOptions& options) {
  const auto keys_of = [](const std::vector<std::string>& units) {
    std::set<std::string> keys;
    for (const std::string& unit : units) keys.insert(label_key(unit));
    return keys;
  };
  const std::set<std::string> left_out = keys_of(session.left_out), kept = keys_of(names_of(session.trains)),
                              fitted = keys_of(options.fitted.units);
  const bool is_narrowed = !options.units.empty() || fit_narrows_tables(options);
  std::erase_if(session.trials, [&](const Trial& trial) {
    const std::string unit = label_key(trial.unit);
    if (unit.empty() || kept.contains(unit)) return false;
    // A unit that only the trials name has no columns to be chosen by.
    return left_out.contains(unit) || (is_narrowed && !fitted.contains(unit));
  });
}

}  // namespace vmp::neurons_eye::detail
