// Pools the rows of a Poisson product into cells that share an expected rate.
//
// A cell is a *column* (rows with the same gains: a unit) in a *line* (rows with the same switches and
// covariates: a time). Cells lie line after line: as a padded grid if they fill enough of one, and
// otherwise as lists.
#pragma once

#include <functional>

#include "vmp/plugin/family.hpp"

namespace vmp::detail {

/// Classes of the observed rows.
class Partition {
 public:
  using Key = std::function<std::uint64_t(Index row)>;

  /// One class.
  explicit Partition(const Values& counts);

  /// Splits classes so that the rows of each agree in `element`, of which there are `elements`.
  void split(const IndexMap& element, Index elements);
  void split(const Key& key);
  /// Whether the rows of each class agree in `key`.
  bool determines(const Key& key) const;

  Index size() const { return std::ssize(examples_); }
  Index operator[](Index row) const { return class_of_label_[label_of_row_[row]]; }
  /// One row of the class.
  Index example(Index index) const { return examples_[index]; }

 private:
  Values counts_;
  IndexMap label_of_row_;
  std::vector<std::int32_t> class_of_label_, examples_;
};

struct Cells {
  /// Each row is one count, or a total of `repeats_of_row`. Throws an InputError if a cell's count overflows.
  Cells(const Values& counts, const Partition& by_line, const Partition& by_column,
        const std::int32_t* repeats_of_row = nullptr);

  Index lines = 0, columns = 0;
  Index padded = 0;  ///< The columns, rounded up to whole vectors: the length of any array by column.
  bool dense = false;
  std::vector<std::int32_t> line_starts, line_of_cell, column_of_cell;  ///< Unless dense. No line is empty.
  std::vector<std::int32_t> spikes, repeats;  ///< By cell; 0 in the holes of a grid.

  Index size() const { return std::ssize(spikes); }
  Index first_of(Index line) const { return dense ? line * padded : line_starts[line]; }
  Index find(Index line, Index column) const;

  /// Calls `visit(cell, column)` for a line's cells, with the holes of a grid.
  template <class Visit>
  void each_in(Index line, const Visit& visit) const {
    const Index first = first_of(line), size = dense ? columns : first_of(line + 1) - first;
    for (Index i = 0; i < size; ++i) visit(first + i, dense ? i : column_of_cell[first + i]);
  }

  /// The fewest lines that are worth a thread's while.
  Index grain() const;
};

}  // namespace vmp::detail
