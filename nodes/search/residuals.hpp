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
  /// The sum of the squared entries of each column.
  Column sums_of_squares() const;
  /// Centres each column and gives it variance 1. Unless `all`, columns that their likelihood gave in
  /// standard deviations stay as they are.
  ResidualMatrix& standardise(bool all);

  /// The matrix, or its transpose, times the given matrix.
  Table times(const Table& by_column) const;
  Table transposed_times(const Table& by_row) const;
  /// The entries of one random row, drawn with a strong preference for rows that are badly fitted.
  Column bad_row(Random& random) const;
  /// 1 for each row that has any entry, and otherwise 0.
  Column presence() const;

 private:
  /// The columns that one likelihood gives. `row_of_run` counts the rows of all shards.
  struct Piece : Residuals {
    bool is_scaled = false;
    Shards shards{};
    Index first_column = 0, whole_columns = 0;
    /// Each column's index over all shards, from `first_column`. Padding has none.
    std::vector<Index> whole_of_column{};

    void number_columns();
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

/// Smooths each column along the rows, with a memory of about `steps`.
Table smoothed(Table signals, double steps);

/// Time courses from which a new feature might start, a column each. First the two leading singular vectors;
/// then those of the residuals smoothed in time, which find weak, slow features; then each row's likeness to
/// a badly fitted one, which finds rare features.
Table residual_patterns(const ResidualMatrix& residuals, Random& random);

/// Projects the rows on at most `dimensions` leading principal directions.
Table embed(const ResidualMatrix& residuals, Index dimensions, Random& random);

/// Finds independent two-valued sources, a column each, in the span of `signals` (time bins x k), whose
/// effects on the data are `effects` (channels x k). Returns the `rank` that matter most, strongest first.
Table unmix(const Table& signals, const Table& effects, Index rank);

/// Splits a signal into two groups, and returns log-odds in favour of the smaller.
Column threshold(const Column& signal);

inline Column as_switch(const Column& log_odds) { return (log_odds > 0).cast<double>(); }

/// The absolute correlation of two signals.
double likeness(const Column& left, const Column& right);

/// The span of `signals`, as groups of `size` columns that depend on each other but not on the rest.
std::vector<Table> independent_groups(const Table& signals, Index size);

/// Log-odds that leave no doubt of a state, and yet let a sweep overrule them.
inline constexpr double confident_logit = 12;

/// Evidence that gives each of some states a cluster of the rows, by k-means. `presence` is 0 for a row to
/// ignore.
Table clustered_evidence(const Table& points, const Column& presence, Index states, Random& random);

}  // namespace vmp::detail
