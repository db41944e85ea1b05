#include "recordings/tables/counts_table.hpp"

#include <algorithm>
#include <array>

#include "recordings/counts/cell_values.hpp"
#include "recordings/counts/recording_builder.hpp"
#include "recordings/tables/column_names.hpp"
#include "recordings/tables/open_table.hpp"
#include "recordings/units/unit_table.hpp"
#include "recordings/units/units_of_rows.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// The file and line of every cell. Only a break in the even spacing of lines takes memory.
class Origins {
 public:
  void start_file(const Rows& rows, Index cells_per_line) {
    files_.push_back({rows.source(), rows.line_noun(), cells_per_line});
  }

  void start_lines(Index line, Index lines, Index first_cell) {
    if (!continues_run(line, lines)) runs_.push_back({first_cell, line, std::ssize(files_) - 1});
    last_line_ = line + lines - 1;
  }

  std::string place_of(Index cell) const {
    const Run& run = std::ranges::upper_bound(runs_, cell, {}, &Run::first_cell)[-1];
    const File& file = files_[run.file];
    return fmt::format("{}, {} {}", file.name, file.line_noun,
                       run.line + (cell - run.first_cell) / file.cells_per_line * run.step);
  }

 private:
  struct File {
    std::string name;
    const char* line_noun;
    Index cells_per_line;
  };
  struct Run {
    Index first_cell, line, file;
    Index step = 1;  ///< 2 if every other line is blank.
  };

  bool continues_run(Index line, Index lines) {
    if (runs_.empty() || runs_.back().file != std::ssize(files_) - 1) return false;
    Run& run = runs_.back();
    if (run.line == last_line_) run.step = line - last_line_;
    return line == last_line_ + run.step && (lines == 1 || run.step == 1);
  }

  std::vector<File> files_;
  std::vector<Run> runs_;
  Index last_line_ = 0;
};

struct CountsColumns {
  bool is_wide = false;
  std::optional<Index> stimulus;
  std::optional<Index> trial;
  Index time = 0;
  std::vector<Index> counts;      ///< One in a long table, and one per unit in a wide one.
  std::vector<Index> covariates;  ///< And then the exposure, if there is one.
  bool has_exposure = false;
};

/// All that is left of a wide table, but for columns of remarks.
std::vector<Index> columns_of_units(const Rows& table, const Note& note) {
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

/// Those of a wide table's columns whose units are chosen, of which one of several tables may have none. All
/// that is known of a unit is its name.
std::vector<Index> chosen_columns(const Rows& table, const std::vector<Index>& columns, bool is_only_table,
                                  const ReadOptions& options) {
  UnitTable units{{table.source(), std::ssize(columns)}, {}, false};
  std::vector<char> kept(columns.size());
  try {
    kept = chosen_units(units, at_rows(table.names(), columns).texts, options);
  } catch (const NothingChosen& error) {
    if (is_only_table) throw;
    remark(options.note, "", "{} Left out this input.", error.what());
  }
  std::vector<Index> chosen;
  for (std::size_t i = 0; i < columns.size(); ++i)
    if (kept[i]) chosen.push_back(columns[i]);
  return chosen;
}

/// What is chosen from all the tables together.
struct Choices {
  UnitsOfRows units;
  Choice where;
  Index rows = 0, chosen_rows = 0;  ///< Counted only if `where` is given.
};

CountsColumns find_columns(Rows& table, const ColumnNames& names, Choices& choices,
                           const ReadOptions& options) {
  CountsColumns columns;
  columns.is_wide = options.wide;
  columns.time = table.require(names.time);
  columns.stimulus = table.find(names.stimulus);
  columns.trial = table.find(names.trial);
  columns.covariates = require_covariates(table, options);
  if (const auto exposure = table.find_unused(exposure_name)) {
    columns.covariates.push_back(*exposure);
    columns.has_exposure = true;
  }
  if (!options.wide) {
    choices.units.open(table, "For a table with a column per unit, give --wide.");
    columns.counts = {table.require(names.count, "For spike times, give --trials and --bin-width.")};
    choices.units.open_others(table);
    choices.where.open(table);
    table.note_unused(options.note);
    return columns;
  }
  if (table.find(names.unit)) {
    refuse(table.place(),
           "a wide table has a column per unit, but this one has a column of units. Drop --wide.");
  }
  choices.where.open(table);
  columns.counts = columns_of_units(table, options.note);
  if (columns.counts.empty()) refuse(table.place(), "there are no units. Add a column of counts for each.");
  return columns;
}

/// The unit of each column of counts in a wide table.
std::vector<std::int32_t> units_of_columns(const Rows& table, const CountsColumns& columns, LabelSet& units) {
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

/// Moves a table's rows into a builder: a block at a time where it can, and otherwise one by one.
class CellReader {
 public:
  CellReader(Rows& table, const CountsColumns& columns, Choices& choices, RecordingBuilder& builder,
             Origins& origins)
      : table_(table),
        text_(dynamic_cast<Table*>(&table)),
        columns_(columns),
        choices_(choices),
        builder_(builder),
        origins_(origins),
        units_(columns.is_wide ? units_of_columns(table, columns, builder.units)
                               : std::vector<std::int32_t>(1)),
        counts_(units_.size()),
        covariates_(columns.covariates.size()) {
    if (!columns.stimulus) cell_.stimulus = builder.stimuli.add(only_stimulus);
    origins.start_file(table, std::ssize(units_));
  }

  void read_all() {
    constexpr int rows_between_tries = 1000;
    const bool has_blocks = text_ && !columns_.is_wide && choices_.units.is_plain() && choices_.where.empty();
    for (;;) {
      while (has_blocks && text_->peek_block() && read_block()) {
        text_->take_block();
        origins_.start_lines(table_.line(), std::ssize(block_.count), builder_.size());
        builder_.add(block_);
      }
      for (int row = 0; row < rows_between_tries; ++row) {
        if (!table_.next()) return;
        add_row();
      }
    }
  }

 private:
  void add_row() {
    const auto place = [this] { return table_.place(); };
    ++choices_.rows;
    if (!choices_.where.holds(table_)) return;
    ++choices_.chosen_rows;
    if (!columns_.is_wide) {
      const std::optional<std::int32_t> unit = choices_.units.read(table_);
      if (!unit) return;
      units_.front() = *unit;
    }
    origins_.start_lines(table_.line(), 1, builder_.size());
    cell_.bin = as_bin(table_.number(columns_.time), place);
    if (columns_.stimulus) cell_.stimulus = builder_.stimuli.add(table_.filled_label(*columns_.stimulus));
    if (columns_.trial) cell_.trial = builder_.trials.add(table_.filled_label(*columns_.trial));
    bool observed = false;
    for (std::size_t i = 0; i < units_.size(); ++i) {
      counts_[i] = as_count(table_.number(columns_.counts[i]), place);
      observed = observed || counts_[i] != not_observed;
    }
    for (std::size_t i = 0; i < covariates_.size() && observed; ++i) {
      covariates_[i] = table_.covariate(columns_.covariates[i]);
    }
    for (std::size_t i = 0; i < units_.size(); ++i) {
      cell_.unit = units_[i];
      cell_.count = counts_[i];
      builder_.add(cell_, covariates_);
    }
  }

  bool read_block() {
    return read_integers(
               columns_.time, [](double value) { return is_bin(value); }, block_.bin) &&
           read_integers(
               columns_.counts[0], [](double value) { return is_count_or_missing(value); }, block_.count) &&
           read_covariates() && choices_.units.read_block(*text_, block_.unit) &&
           read_labels(columns_.stimulus, builder_.stimuli, cell_.stimulus, block_.stimulus) &&
           read_labels(columns_.trial, builder_.trials, 0, block_.trial);
  }

  template <class Test>
  bool read_integers(Index column, const Test& is_valid, std::vector<std::int32_t>& integers) {
    if (!text_->block_numbers(column, numbers_) || !std::ranges::all_of(numbers_, is_valid)) return false;
    integers.resize(numbers_.size());
    std::ranges::transform(numbers_, integers.begin(), [](double value) {
      return static_cast<std::int32_t>(std::isnan(value) ? not_observed : value);
    });
    return true;
  }

  bool read_covariates() {
    const std::size_t width = covariates_.size();
    block_.covariates.resize(block_.count.size() * width);
    for (std::size_t i = 0; i < width; ++i) {
      if (!text_->block_numbers(columns_.covariates[i], numbers_)) return false;
      for (std::size_t row = 0; row < numbers_.size(); ++row) {
        if (std::isnan(numbers_[row]) && block_.count[row] != not_observed) return false;
        block_.covariates[row * width + i] = numbers_[row];
      }
    }
    return true;
  }

  bool read_labels(std::optional<Index> column, LabelSet& labels, std::int32_t if_absent,
                   std::vector<std::int32_t>& codes) {
    if (!column) codes.assign(block_.count.size(), if_absent);
    return !column || text_->block_labels(*column, labels, codes);
  }

  Rows& table_;
  Table* text_;  ///< The same, if it is text.
  const CountsColumns& columns_;
  Choices& choices_;
  RecordingBuilder& builder_;
  Origins& origins_;
  std::vector<std::int32_t> units_, counts_;  ///< Of one row.
  std::vector<double> covariates_, numbers_;
  Cell cell_;
  CellColumns block_;
};

}  // namespace

StoredRecording::Parts read_counts_tables(const std::vector<std::filesystem::path>& paths,
                                          const ReadOptions& options, const Storing& storing,
                                          const CoReaders& readers) {
  const ColumnNames names(options);
  const std::string source = paths.front().string() + (paths.size() > 1 ? " and the other tables" : "");
  Origins origins;
  RecordingBuilder builder(
      source, options, [&origins](Index cell) { return origins.place_of(cell); }, storing, readers);
  builder.expect_slips();
  constexpr std::array optional_names{"stimulus", "trial", exposure_name};
  std::optional<std::array<bool, 3>> first_has;
  const std::vector<std::filesystem::path> own_paths = readers.own(paths);
  Choices choices{{builder.units, options}, {options.where, "--where"}};
  for (const std::filesystem::path& path : own_paths) {
    const auto rows =
        open_table(path, {names.unit, names.time, names.count, names.stimulus, names.trial}, options);
    Rows& table = *rows;
    CountsColumns columns = find_columns(table, names, choices, options);
    if (options.wide) columns.counts = chosen_columns(table, columns.counts, paths.size() == 1, options);
    const std::array has{columns.stimulus.has_value(), columns.trial.has_value(), columns.has_exposure};
    if (!first_has) first_has = readers.joined(std::vector<std::array<bool, 3>>{has}).front();
    if (const auto differs = std::ranges::mismatch(has, *first_has).in1; differs != has.end()) {
      refuse(table.place(),
             "only one of this table and {} has a {} column. Give it to every table or to none.",
             paths.front().string(), optional_names[differs - has.begin()]);
    }
    if (columns.has_exposure) builder.expect_exposure();
    if (const auto* text = dynamic_cast<const Table*>(&table); text && own_paths.size() == 1)
      reserve_rows(*text, columns, builder);
    if (!columns.counts.empty()) CellReader(table, columns, choices, builder, origins).read_all();
  }
  if (!choices.where.empty()) {
    const Index chosen = readers.sum(choices.chosen_rows);
    choices.where.report(chosen, readers.sum(choices.rows), "row", source, options.note);
  }
  choices.units.report(source, readers);
  return std::move(builder).finish();
}

}  // namespace vmp::neurons_eye::detail
