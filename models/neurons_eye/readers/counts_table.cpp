#include "neurons_eye/readers/counts_table.hpp"

#include <algorithm>

#include "neurons_eye/readers/cell_values.hpp"
#include "neurons_eye/readers/column_names.hpp"
#include "neurons_eye/readers/recording_builder.hpp"
#include "neurons_eye/readers/slips.hpp"
#include "neurons_eye/readers/table.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// The file and line of every cell. Only a break in the run of lines takes memory.
class Origins {
 public:
  void start_file(const std::string& name, Index cells_per_line) {
    files_.push_back({name, cells_per_line});
    expected_line_ = 0;
  }

  void start_line(Index line, Index first_cell) {
    if (line != expected_line_) runs_.push_back({first_cell, line, std::ssize(files_) - 1});
    expected_line_ = line + 1;
  }

  std::string place_of(Index cell) const {
    const Run& run = std::ranges::upper_bound(runs_, cell, {}, &Run::first_cell)[-1];
    const File& file = files_[run.file];
    return line_place(file.name, run.line + (cell - run.first_cell) / file.cells_per_line);
  }

 private:
  struct File {
    std::string name;
    Index cells_per_line;
  };
  struct Run {
    Index first_cell, line, file;
  };

  std::vector<File> files_;
  std::vector<Run> runs_;
  Index expected_line_ = 0;
};

struct CountsColumns {
  std::optional<Index> unit;  ///< None in a wide table.
  std::optional<Index> stimulus;
  std::optional<Index> trial;
  Index time = 0;
  std::vector<Index> counts;  ///< One in a long table, and one per unit in a wide one.
  std::vector<Index> covariates;
};

/// All that is left of a wide table, but for columns of remarks.
std::vector<Index> columns_of_units(const Table& table, const Note& note) {
  const std::vector<Index> words = table.columns_of_words();
  std::vector<Index> columns;
  std::vector<std::string> ignored;
  for (const Index column : table.unused()) {
    if (std::ranges::binary_search(words, column)) {
      ignored.push_back(table.names()[column]);
    } else {
      columns.push_back(column);
    }
  }
  if (!ignored.empty())
    remark(note, table.source(), "ignored columns of text, not counts: {}.", shown(ignored));
  return columns;
}

CountsColumns find_columns(Table& table, const ColumnNames& names, const ReadOptions& options) {
  CountsColumns columns;
  columns.time = table.require(names.time);
  columns.stimulus = table.find(names.stimulus);
  columns.trial = table.find(names.trial);
  columns.covariates = require_covariates(table, options);
  if (!options.wide) {
    columns.unit = table.require(names.unit, "For a table with a column per unit, give --wide.");
    columns.counts = {table.require(names.count, "For spike times, give --trials and --bin-width.")};
    table.note_unused(options.note);
    return columns;
  }
  if (table.find(names.unit)) {
    refuse(table.place(),
           "a wide table has a column per unit, but this one has a column of units. Drop --wide.");
  }
  columns.counts = columns_of_units(table, options.note);
  if (columns.counts.empty()) refuse(table.place(), "there are no units. Add a column of counts for each.");
  return columns;
}

/// The unit of each column of counts in a wide table.
std::vector<std::int32_t> units_of_columns(const Table& table, const CountsColumns& columns,
                                           LabelSet& units) {
  std::vector<std::int32_t> codes;
  LabelSet in_table;
  for (const Index column : columns.counts) {
    const std::string& name = table.names()[column];
    if (in_table.find(name)) refuse(table.place(), "two columns are named {}. Rename one.", shown(name));
    in_table.add(name);
    codes.push_back(units.add(name));
  }
  return codes;
}

/// Spares the copies of growing columns. Room that is never filled takes no memory.
void reserve_rows(const Table& table, const CountsColumns& columns, RecordingBuilder& builder) {
  const Index cells = table.likely_rows() * std::ssize(columns.counts) * 9 / 8;
  const Index most = limits::observations / 10 / (1 + std::ssize(columns.covariates));
  builder.reserve(std::min(cells, most));
}

void add_rows(Table& table, const CountsColumns& columns, RecordingBuilder& builder, Origins& origins) {
  const auto place = [&table] { return table.place(); };
  std::vector<std::int32_t> units(1);
  if (!columns.unit) units = units_of_columns(table, columns, builder.units);
  std::vector<std::int32_t> counts(units.size());
  std::vector<double> covariates(columns.covariates.size());
  Cell cell;
  if (!columns.stimulus) cell.stimulus = builder.stimuli.add(only_stimulus);

  origins.start_file(table.source(), std::ssize(units));
  while (table.next()) {
    origins.start_line(table.line(), builder.size());
    cell.bin = as_bin(table.number(columns.time), place);
    if (columns.unit) units.front() = builder.units.add(table.filled_label(*columns.unit));
    if (columns.stimulus) cell.stimulus = builder.stimuli.add(table.filled_label(*columns.stimulus));
    if (columns.trial) cell.trial = builder.trials.add(table.filled_label(*columns.trial));
    bool observed = false;
    for (std::size_t i = 0; i < units.size(); ++i) {
      counts[i] = as_count(table.number(columns.counts[i]), place);
      observed = observed || counts[i] != not_observed;
    }
    for (std::size_t i = 0; i < covariates.size() && observed; ++i) {
      covariates[i] = table.covariate(columns.covariates[i]);
    }
    for (std::size_t i = 0; i < units.size(); ++i) {
      cell.unit = units[i];
      cell.count = counts[i];
      builder.add(cell, covariates);
    }
  }
}

}  // namespace

Recording read_counts_tables(const std::vector<std::filesystem::path>& paths, const ReadOptions& options) {
  const ColumnNames names(options);
  const std::string source = paths.front().string() + (paths.size() > 1 ? " and the other tables" : "");
  Origins origins;
  RecordingBuilder builder(source, options, [&origins](Index cell) { return origins.place_of(cell); });
  std::optional<std::pair<bool, bool>> first_has;
  for (const std::filesystem::path& path : paths) {
    Table table(path, {names.unit, names.time, names.count, names.stimulus, names.trial}, options);
    const CountsColumns columns = find_columns(table, names, options);
    const std::pair has{columns.stimulus.has_value(), columns.trial.has_value()};
    if (has != first_has.value_or(has)) {
      refuse(table.place(),
             "only one of this table and {} has a {} column. Give it to every table or to none.",
             paths.front().string(), has.first != first_has->first ? "stimulus" : "trial");
    }
    first_has = has;
    if (paths.size() == 1) reserve_rows(table, columns, builder);
    add_rows(table, columns, builder, origins);
  }
  Recording recording = std::move(builder).finish();
  check_for_slips(recording, source, options.note);
  return recording;
}

}  // namespace vmp::neurons_eye::detail
