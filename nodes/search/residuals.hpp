// The data that the model does not yet explain, as a matrix: a row per element of a discrete variable, and a
// column per channel of each of its likelihoods. It is all that the searches see of the data. With shards,
// each process stores its own entries, and gets results for the whole.
#pragma once

#include "search/slot.hpp"

namespace vmp::detail {

class ResidualMatrix {
 public:
  explicit ResidualMatrix(const Slot& slot);

  Index rows() const { return rows_; }
  Index columns() const { return columns_; }
  Index entries() const { return entries_; }
  /// The sum of the squared entries of each column, or row.
  Column column_squares() const;
  Column row_squares() const;
  /// 1 for each row that has any entry, and otherwise 0.
  Column presence() const { return (row_squares() > 0).cast<double>(); }
  /// Centres each column and gives it variance 1. Unless `all`, columns that their likelihood gave in
  /// standard deviations stay as they are. To `remove_skew`, it takes each column for a shifted log-normal
  /// and keeps that logarithm: effects that multiply, as they do in counts, then add.
  ResidualMatrix& standardise(bool all, bool remove_skew = false);

  /// The matrix, or its transpose, times the given matrix.
  Table times(const Table& by_column) const;
  Table transposed_times(const Table& by_row) const;

 private:
  /// The columns that one likelihood gives. `row_of_run` counts the rows of all shards.
  struct Piece : Residuals {
    bool is_scaled = false;
    Shards shards{};
    Index first_column = 0, whole_columns = 0;
    /// Each column's index over all shards, from `first_column`. Padding has none.
    std::vector<Index> whole_of_column{};

    void number_columns();
    /// By column of all shards, the sum of `term(value, own column)`.
    template <class Term>
    Column column_sums(const Term& term) const;
    /// From a table with a row for each of this process's columns to one with a row for each column of all
    /// shards, added up over them; and back.
    Table to_whole(const Table& own) const;
    Table to_own(const Table& whole) const;
    /// `rows` with each added up over the shards.
    Table added_up(Table rows) const;
  };

  Index rows_, columns_ = 0, entries_ = 0;
  std::vector<Piece> pieces_;
};

}  // namespace vmp::detail
