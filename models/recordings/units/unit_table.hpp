// Every source of spike trains describes its units in one kind of table, and they are chosen from that.
#pragma once

#include "recordings/spikes/session.hpp"
#include "recordings/tables/column_set.hpp"
#include "vmp/neurons_eye/read.hpp"

namespace vmp::neurons_eye::detail {

struct UnitTable {
  ColumnSet columns;  ///< A row for each unit.
  /// The columns in which this format rates its units, best first. Others are known by their names.
  std::vector<std::string> own_ratings{};
  bool expects_ratings = true;  ///< If so, their lack gets a note.
};

/// If not, a reader may leave the table without columns.
bool needs_unit_columns(const ReadOptions& options);

/// Whether to keep each of the units with these names: by their quality, `--units` and a saved fit.
/// Throws NothingChosen if none is left.
std::vector<char> chosen_units(UnitTable& table, const std::vector<std::string>& names,
                               const ReadOptions& options);

/// Keeps those of the session's trains, for each of which the table has a row.
void choose_units(Session& session, UnitTable& table, const ReadOptions& options);

/// Names the trains by one column, or by several such as "channel,unit".
void name_units(std::vector<SpikeTrain>& trains, StoredTable& table, const std::string& columns);

std::vector<std::string> names_of(const std::vector<SpikeTrain>& trains);

}  // namespace vmp::neurons_eye::detail
