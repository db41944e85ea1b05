// Moves moments and messages between whole variables and the blocks that rules work on.
#pragma once

#include "src/engine/session.hpp"

namespace vmp::detail {

/// A port as seen from the cells over which a rule runs.
class Access {
 public:
  Access(const Model& model, const Port& port, const Plates& cells);

  VarId variable() const { return variable_; }
  int part() const { return place_.part; }
  /// The port's statistics, each as wide as all the steps of its fold.
  const std::vector<Statistic>& statistics() const { return statistics_; }
  /// Whether its block has one row, which stands for all.
  bool is_broadcast() const { return broadcast_; }
  Index width() const { return std::ssize(columns_); }
  /// The variable's column that a block's column comes from.
  Index source_column(Index column) const { return columns_[column].source; }

  /// Fills `block`, whose rows are the cells from position `first` of `cells` on.
  void gather(const std::vector<Table>& tables, const Elements& cells, Index first, Block& block) const;
  void scatter(Block& block, const Elements& cells, Index first, std::vector<Table>& message) const;

 private:
  struct Origin {
    Index source;
    Index step;
  };

  /// Rows of a block whose elements, at step 0, are neighbours (a `stride` of 1) or all one (0).
  struct Stretch {
    Index row, length, element, stride;
  };

  std::vector<Stretch> stretches(const Elements& cells, Index first, Index rows) const;

  VarId variable_;
  Place place_;
  Fold fold_;
  IndexMap map_;
  std::vector<Statistic> statistics_;
  std::vector<Origin> columns_;
  bool broadcast_ = false;
};

/// Calls `body(first, blocks)` for successive blocks of `cells`, with the moments of each port from
/// `first_gathered` on filled in.
void each_block(Beliefs& beliefs, const std::vector<Access>& ports, const Elements& cells, int first_gathered,
                const std::function<void(Index, Blocks&)>& body);

/// A block of zeros for a message.
Block zero_block(const std::vector<Statistic>& statistics, Index rows);

}  // namespace vmp::detail
