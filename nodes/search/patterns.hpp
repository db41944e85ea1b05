// Directions, clusters and cuts in the residuals, from which changes start. Tables have a row per element of
// the variable that is searched, and a column per signal.
#pragma once

#include "search/residuals.hpp"
#include "search/tuning.hpp"

namespace vmp::detail {

Table normal_draws(Index rows, Index columns, Random& random);
/// At most `most` of the rows whose `presence` is above 0.
std::vector<Index> some_rows(const Column& presence, Index most, Random& random);
/// Makes the columns orthonormal, from left to right. One that those before it span becomes 0.
void orthonormalise(Eigen::Ref<Table> vectors);
/// Smooths each column along the rows, with a memory of about `steps`.
Table smoothed(Table signals, double steps);
/// The absolute correlation of two signals.
double likeness(const Column& left, const Column& right);

/// Signals from which a new feature might start: the two leading singular vectors; those of the residuals
/// smoothed in time, which find weak, slow features; and two from badly fitted rows, which find rare ones.
Table residual_patterns(const ResidualMatrix& residuals, Random& random);
/// For each column of `within`, the leading singular vector of the residuals in the rows where that is 1.
Table patterns_within(const ResidualMatrix& residuals, const Table& within, Random& random);
/// Projects the rows on at most `dimensions` leading principal directions.
Table embed(const ResidualMatrix& residuals, Index dimensions, Random& random);
/// Linearly independent signals in the span of `signals` that nearly take two values, the nearest first. If a
/// and b are seldom on together, "a or b" is such a signal too: a `sparsity` above 0 prefers a and b.
Table two_valued_sources(const Table& signals, float sparsity, Random& random);

/// Evidence that gives each state a cluster of the rows, by k-means. `presence` is 0 for a row to ignore.
Table clustered_evidence(const Table& points, const Column& presence, Index states, Random& random);

/// The division of weighted points on an axis that has the most variance between its two groups.
struct Cut {
  Cut(const Column& position, const Column& weights);

  Column log_odds;  ///< In favour of the smaller group.
  double gain;      ///< Ranks cuts by what two Normals would gain over one.
};
inline Column threshold(const Column& signal) { return Cut(signal, Column::Ones(signal.size())).log_odds; }
inline Column as_switch(const Column& log_odds) { return (log_odds > 0).cast<double>(); }
/// Cuts `points` across their widest direction; or, if `by_size`, into those near their mean and far from it.
Cut cut_of(const Table& points, const Column& weights, bool by_size);
/// 1 for the points in the densest small neighbourhood, and 0 for the rest. It finds a tight cluster inside a
/// broad one, which no cut can.
Column densest_spot(const Table& points, const Column& weights, Random& random);

}  // namespace vmp::detail
