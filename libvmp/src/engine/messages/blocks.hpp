// Moves moments and messages between whole variables and the blocks that rules work on.
#pragma once

#include "src/engine/messages/session.hpp"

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
  /// Whether no two cells share an element.
  bool is_one_to_one() const { return one_to_one_; }

  /// Fills `block`, whose rows are the cells from position `first` of `cells` on, from a table of the port's
  /// part.
  template <class Source, class AnyBlock>
  void gather(const TableOf<Source>& table, const Elements& cells, Index first, AnyBlock& block) const;
  /// Adds `block` to a table of the port's part.
  template <class Number>
  void scatter(BlockOf<Number>& block, const Elements& cells, Index first,
               Eigen::Map<TableOf<Number>> table) const;

 private:
  struct Origin {
    Index source;
    Index step;
  };

  /// Cells that lie `cell_stride` apart have elements that lie `stride` apart, for `length` cells at a time.
  struct Axis {
    Index cell_stride, length, stride;
  };

  /// Rows of a block whose elements lie `stride` apart.
  struct Stretch {
    Index row, length, element, stride;
  };

  void find_axes(const Plates& cells);
  /// Covers a block's rows with calls of `regular(stretch)`, or with one of `listed(elements)`.
  template <class Regular, class Listed>
  void locate(const Elements& cells, Index first, Index rows, const Regular& regular,
              const Listed& listed) const;

  VarId variable_;
  Place place_;
  Fold fold_;
  IndexMap element_of_cell_;  ///< At step 0 of the fold.
  std::vector<Axis> axes_;    ///< Those that are regular and long enough to be worth following.
  std::vector<Statistic> statistics_;
  std::vector<Origin> columns_;
  bool broadcast_ = false, one_to_one_ = false;
};

/// Runs a rule on successive blocks of `cells`, on several threads if there are many. Each body gets the
/// position of its first cell, and blocks with the moments of each port from `first_gathered` on.
template <class Number>
class BlockLoop {
 public:
  using In = BlocksOf<Number>;

  BlockLoop(Beliefs& beliefs, const std::vector<Access>& ports, const Elements& cells, int first_gathered);

  /// `body` may write only to what belongs to its own cells.
  void each(const std::function<void(Index, In&)>& body) const;
  double sum(const std::function<double(Index, In&)>& body) const;
  /// Adds to `table`, through the port `to`, the block that `body` returns.
  void scatter(const Access& to, TableOf<Number>& table,
               const std::function<BlockOf<Number>(Index, In&)>& body) const;

 private:
  template <class Body>
  void run(Index begin, Index end, const Body& body) const;

  const std::vector<Access>& ports_;
  Elements cells_;
  std::vector<const Table*> moments_, remainders_;  ///< By port; null unless they are gathered.
  Index capacity_, grain_;
};

/// A block of zeros for a message.
template <class Number>
BlockOf<Number> zero_block(const std::vector<Statistic>& statistics, Index rows) {
  BlockOf<Number> block(statistics, rows);
  block.detail_table().setZero();
  return block;
}

}  // namespace vmp::detail
