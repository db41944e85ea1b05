// Moves moments and messages between whole variables and the blocks of precise rules.
#pragma once

#include <functional>

#include "src/engine/compile/model.hpp"
#include "vmp/plugin/precise.hpp"

namespace vmp::detail {

using PreciseTable = TableOf<Precise>;
using PreciseBlocks = BlocksOf<Precise>;

/// Zeros, a table for each part of a variable.
std::vector<PreciseTable> precise_zeros(const Variable& variable);
/// Adds the nearest doubles of `addend` to `sum`.
void add_rounded(const std::vector<PreciseTable>& addend, std::vector<Table>& sum);

/// Some cells, from position `first` of `cells` on.
struct CellRange {
  const Elements& cells;
  Index first, rows;

  Index operator[](Index row) const { return cells[first + row]; }
};

/// A port as seen from the cells over which a rule runs.
class PrecisePort {
 public:
  PrecisePort(const Model& model, const Port& port, const Plates& cells);

  VarId variable() const { return variable_; }
  int part() const { return part_; }
  Index width() const { return std::ssize(columns_); }
  /// The variable's column that a block's column comes from.
  Index source_column(Index column) const { return columns_[column].source; }

  /// One of the variable's moments, with its remainder if it has one.
  Precise moment(const Belief& belief, Index row, Index source) const {
    return is_precise_ ? moment_at<Precise>(belief, part_, row, source) : belief.moments[part_](row, source);
  }
  PreciseBlock zeros(Index rows) const { return {statistics_, broadcast_ ? 1 : rows}; }
  PreciseBlock gather(const Belief& belief, const CellRange& range) const;
  void scatter(PreciseBlock& block, const CellRange& range, std::vector<PreciseTable>& message) const;

 private:
  struct Origin {
    Index source, step;
  };

  VarId variable_;
  int part_;
  bool is_precise_, broadcast_ = false;
  Fold fold_;
  IndexMap map_;
  std::vector<Statistic> statistics_;  ///< Each as wide as all the steps of the fold.
  std::vector<Origin> columns_;
};

/// Calls `body` for successive ranges of `cells`, with the moments of each port from `first_gathered` on, and
/// zeros for those before.
void each_precise_block(Beliefs& beliefs, const std::vector<PrecisePort>& ports, const Elements& cells,
                        int first_gathered,
                        const std::function<void(const CellRange&, PreciseBlocks&)>& body);

}  // namespace vmp::detail
