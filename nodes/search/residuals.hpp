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
  /// By column.
  Column sums_of_squares() const;
  /// Centres each column and gives it variance 1. Unless `all`, those in standard deviations stay as they
  /// are.
  ResidualMatrix& standardise(bool all);

  /// The matrix, and its transpose, times some columns.
  Table times(const Table& by_column) const;
  Table transposed_times(const Table& by_row) const;
  /// By column, the residuals of a row that is drawn with a strong preference for large ones.
  Column bad_row(Random& random) const;
  /// By row: whether it has any entry.
  Column presence() const;

 private:
  /// What one likelihood gives. Its runs name rows of the whole matrix.
  struct Piece : Residuals {
    bool is_scaled = false;
    Shards shards{};
    Index first_column = 0, whole_columns = 0;
    std::vector<Index> whole_of_column{};  ///< Counted from `first_column`. Padding has none.

    void number_columns();
    /// From rows by its own columns to rows by its whole columns, added up over the shards; and back.
    Table to_whole(const Table& own) const;
    Table to_own(const Table& whole) const;
    /// `rows` with each added up over the shards.
    Table added_up(Table rows) const;
  };

  Index rows_, columns_ = 0, entries_ = 0;
  std::vector<Piece> pieces_;
};

/// Smooths each column along the rows, with a memory of about `steps`.
Table smoothed(Table signals, double steps);

/// A column for each pattern. First the two leading singular vectors; then those of the residuals smoothed in
/// time, which find weak, slow features; then the pattern of a bad row, which finds rare ones.
Table residual_patterns(const ResidualMatrix& residuals, Random& random);

/// The rows in at most `dimensions` coordinates that keep most of their spread.
Table embed(const ResidualMatrix& residuals, Index dimensions, Random& random);

/// Effects are linear in independent two-valued sources. Given any signals (row x k) that span them, and
/// their effects (column x k), this finds the `rank` sources that matter most, strongest first.
Table unmix(const Table& signals, const Table& effects, Index rank);

/// Splits a signal into two groups, and returns log-odds in favour of the smaller.
Column threshold(const Column& signal);

inline Column as_switch(const Column& log_odds) { return (log_odds > 0).cast<double>(); }

/// The size of the correlation of two signals.
double likeness(const Column& left, const Column& right);

/// The span of `signals`, as groups of `size` columns that depend on each other but not on the rest.
std::vector<Table> independent_groups(const Table& signals, Index size);

/// Log-odds that leave no doubt of a state, and yet let a sweep overrule them.
inline constexpr double confident_logit = 12;

/// Evidence that gives each of some states a cluster of the rows, by k-means. `presence` is 0 for a row to
/// ignore.
Table clustered_evidence(const Table& points, const Column& presence, Index states, Random& random);

}  // namespace vmp::detail
