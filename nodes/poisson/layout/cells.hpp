// Pools the counts of a Poisson product into cells that share an expected rate.
//
// A *row* is one count. Rows with the same gains form a *column*, typically a unit. Rows with the same
// switches and covariates form a *line*, typically a time bin. A *cell* is the rows in one line and one
// column: the repeats of a unit at a time. Cells are stored line after line, as a padded grid if they fill
// enough of one, and otherwise as a list. A *hole* is a cell of the grid without rows.
#pragma once

#include <functional>

#include "vmp/plugin/family.hpp"

namespace vmp::detail {

/// Divides the observed rows into classes, such as the lines or the columns.
class Partition {
 public:
  using Key = std::function<std::uint64_t(Index row)>;

  /// Starts with all rows in one class.
  explicit Partition(const Values& counts);

  /// Splits classes so that the rows of each agree in `element`, of which there are `elements`.
  void split(const IndexMap& element, Index elements);
  void split(const Key& key);
  /// Whether the rows of each class agree in `key`.
  bool determines(const Key& key) const;

  Index size() const { return std::ssize(examples_); }
  /// The class of a row.
  Index operator[](Index row) const { return class_of_label_[label_of_row_[row]]; }
  /// Any one row of class `index`.
  Index example(Index index) const { return examples_[index]; }

 private:
  Values counts_;
  IndexMap label_of_row_;
  std::vector<std::int32_t> class_of_label_, examples_;
};

struct Cells {
  /// Each row is one count, or a total of `repeats_of_row`. Throws an InputError if a cell's count overflows.
  Cells(const Values& counts, const Partition& by_line, const Partition& by_column,
        const std::uint16_t* repeats_of_row = nullptr);

  Index lines = 0, columns = 0;
  Index padded = 0;  ///< The columns, rounded up to whole vectors: the length of any array by column.
  bool dense = false;
  /// The list, unless `dense`. No line is empty.
  std::vector<std::int32_t> line_starts, line_of_cell, column_of_cell;
  std::vector<std::int32_t> spikes, repeats;  ///< By cell: the sum and the number of its counts; 0 in a hole.

  Index size() const { return std::ssize(spikes); }
  /// The first cell of a line. `first_of(lines)` is the number of cells.
  Index first_of(Index line) const { return dense ? line * padded : line_starts[line]; }
  /// The cell at this line and column, which must exist.
  Index find(Index line, Index column) const;

  /// Calls `visit(cell, column)` for a line's cells, with the holes of a grid.
  template <class Visit>
  void each_in(Index line, const Visit& visit) const {
    const Index first = first_of(line), size = dense ? columns : first_of(line + 1) - first;
    for (Index i = 0; i < size; ++i) visit(first + i, dense ? i : column_of_cell[first + i]);
  }

  /// The fewest lines that are worth giving to a thread.
  Index grain() const;
};

}  // namespace vmp::detail
