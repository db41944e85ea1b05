#pragma once

#include <map>
#include <set>

#include "recordings/counts/label_set.hpp"
#include "recordings/stored/co_readers.hpp"
#include "recordings/tables/choice.hpp"
#include "recordings/text/table.hpp"

namespace vmp::neurons_eye::detail {

/// Whether a column of this name, such as "tetrode", may be one within which units are numbered.
bool may_split_units(std::string_view name);

/// The unit of each row in tables of counts or of spikes, which have many rows to a unit.
class UnitsOfRows {
 public:
  UnitsOfRows(LabelSet& labels, const ReadOptions& options);

  /// Finds the columns that name units. `advice` is for a table that has none.
  void open(Rows& rows, std::string_view advice = "");
  /// Once the reader has found its own columns: finds those of `--units`, and any that may tell units apart.
  void open_others(Rows& rows);

  /// The code of the current row's unit, if that is one to keep.
  std::optional<std::int32_t> read(Rows& rows);
  /// Whether every row counts, and has its unit in one column.
  bool is_plain() const { return columns_.size() == 1 && choice_.empty() && !fitted_; }
  /// For a plain table, the same for its next block. False if the block needs care.
  bool read_block(const Table& table, std::vector<std::int32_t>& codes);

  /// Notes what was chosen and what was merged, and refuses a choice that left nothing.
  void report(std::string_view source, const CoReaders& readers = {}) const;
  bool keeps(std::int32_t unit) const { return verdicts_[unit] == Verdict::kept; }

 private:
  enum class Verdict : char { unseen, kept, not_chosen, not_fitted };

  struct Watched {
    std::optional<Index> column;  ///< In the open table.
    LabelSet values;
    std::vector<std::int32_t> last_of_unit;
    std::set<std::pair<std::int32_t, std::int32_t>> pairs;  ///< Of a unit and a value.

    void see(std::int32_t unit, std::int32_t value);
  };

  void note_merged(const std::string& name, const Watched& watched, std::string_view source) const;

  LabelSet& labels_;
  const ReadOptions& options_;
  Choice choice_;
  std::optional<LabelSet> fitted_;
  std::vector<Index> columns_;
  std::string column_names_;
  std::vector<Verdict> verdicts_;
  std::map<std::string, Watched> watched_;
  std::vector<std::int32_t> block_values_;
};

}  // namespace vmp::neurons_eye::detail
