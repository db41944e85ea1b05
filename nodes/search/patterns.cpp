// Directions and clusters in the residuals.
#include <algorithm>

#include "search/residuals.hpp"

namespace vmp::detail {
namespace {

constexpr int power_iterations = 5, most_lloyd_rounds = 10, candidates_per_centre = 3;
constexpr Index most_clustered = 20'000;

Table random_directions(Index rows, Index count, Random& random) {
  std::normal_distribution<> normal;
  return Table::NullaryExpr(rows, count, [&] { return normal(random); });
}

void orthonormalise(Table& vectors, Index first, Index count) {
  for (Index i = first; i < first + count; ++i) {
    for (Index j = first; j < i; ++j)
      vectors.col(i) -= (vectors.col(i) * vectors.col(j)).sum() * vectors.col(j);
    vectors.col(i).matrix().normalize();
  }
}

Column squared_distances(const Table& points, const Table& centres, Index centre) {
  Column result = Column::Zero(points.rows());
  for (Index d = 0; d < points.cols(); ++d) result += (points.col(d) - centres(centre, d)).square();
  return result;
}

std::vector<Index> nearest_centres(const Table& points, const Table& centres) {
  std::vector<Index> owner(points.rows());
  Column nearest = Column::Constant(points.rows(), HUGE_VAL);
  for (Index centre = 0; centre < centres.rows(); ++centre) {
    const Column distance = squared_distances(points, centres, centre);
    for (Index row = 0; row < points.rows(); ++row)
      if (distance[row] < nearest[row]) std::tie(nearest[row], owner[row]) = std::pair(distance[row], centre);
  }
  return owner;
}

/// Points that lie far apart, as in k-means++. There are fewer if the points run out.
Table spread_centres(const Table& points, Index clusters, Random& random) {
  std::vector<Index> chosen;
  Column nearest = Column::Constant(points.rows(), 1e100);
  while (std::ssize(chosen) < clusters && nearest.sum() > 0) {
    std::discrete_distribution<Index> pick(nearest.begin(), nearest.end());
    Column best = Column::Constant(points.rows(), HUGE_VAL);
    chosen.push_back(0);
    for (int count = 0; count < candidates_per_centre; ++count) {
      const Index candidate = pick(random);
      const Column closer = nearest.min(squared_distances(points, points, candidate));
      if (closer.sum() < best.sum()) std::tie(best, chosen.back()) = std::pair(closer, candidate);
    }
    nearest = best;
  }
  return points(chosen, Eigen::all);
}

}  // namespace

Table smoothed(Table signals, double steps) {
  const double memory = 1 - 1 / steps;
  for (auto signal : signals.colwise()) {
    for (Index t = 1; t < signal.size(); ++t) signal[t] += memory * (signal[t - 1] - signal[t]);
    for (Index t = signal.size() - 1; t-- > 0;) signal[t] += memory * (signal[t + 1] - signal[t]);
  }
  return signals;
}

double likeness(const Column& left, const Column& right) {
  return std::abs(
      (left - left.mean()).matrix().normalized().dot((right - right.mean()).matrix().normalized()));
}

Table residual_patterns(const ResidualMatrix& residuals, Random& random) {
  constexpr double memory = 4;
  const auto scores_of = [&](const Table& directions) {
    Table scores = residuals.times(directions);
    scores.rightCols(2) = smoothed(scores.rightCols(2), memory);
    return scores;
  };
  Table directions = random_directions(residuals.columns(), 4, random);
  // A column's product with itself is mostly noise, and favours the columns with most entries. Leaving all of
  // it out would let negative eigenvalues compete.
  const Column own = 0.7 * residuals.sums_of_squares();
  for (int iteration = 0; iteration < power_iterations; ++iteration) {
    Table echo = directions.colwise() * own;
    echo.rightCols(2) /= 2 * memory - 1;  // What smoothing leaves of an entry in its own row.
    directions = residuals.transposed_times(scores_of(directions)) - echo;
    orthonormalise(directions, 0, 2);
    orthonormalise(directions, 2, 2);
  }
  Table patterns(residuals.rows(), 5);
  patterns << scores_of(directions), residuals.times(residuals.bad_row(random));
  return patterns;
}

Table embed(const ResidualMatrix& residuals, Index dimensions, Random& random) {
  if (residuals.columns() <= dimensions)
    return residuals.times(Eigen::MatrixXd::Identity(residuals.columns(), residuals.columns()).array());
  Table directions = random_directions(residuals.columns(), std::min(dimensions, residuals.rows()), random);
  for (int iteration = 0; iteration < power_iterations; ++iteration) {
    directions = residuals.transposed_times(residuals.times(directions));
    orthonormalise(directions, 0, directions.cols());
  }
  return residuals.times(directions);
}

Table clustered_evidence(const Table& points, const Column& presence, Index states, Random& random) {
  std::vector<Index> rows;
  for (Index row = 0; row < points.rows(); ++row)
    if (presence[row] > 0) rows.push_back(row);
  if (std::ssize(rows) > most_clustered) {
    std::ranges::shuffle(rows, random);
    rows.resize(most_clustered);
  }
  const Table sample = points(rows, Eigen::all);
  Table centres = spread_centres(sample, states, random);
  std::vector<Index> owner;
  for (int round = 0; round < most_lloyd_rounds; ++round) {
    const std::vector<Index> earlier = std::exchange(owner, nearest_centres(sample, centres));
    if (owner == earlier) break;
    Table sums = 1e-9 * centres;
    Column sizes = Column::Constant(centres.rows(), 1e-9);
    for (Index row = 0; row < sample.rows(); ++row) {
      sums.row(owner[row]) += sample.row(row);
      ++sizes[owner[row]];
    }
    centres = sums.colwise() / sizes;
  }
  owner = nearest_centres(points, centres);
  Table evidence =
      random_directions(points.rows(), states, random);  // Noise separates states that got no cluster.
  for (Index row = 0; row < points.rows(); ++row)
    evidence(row, owner[row]) += confident_logit * presence[row];
  return evidence;
}

}  // namespace vmp::detail
