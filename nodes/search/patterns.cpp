#include "search/patterns.hpp"

#include <algorithm>

namespace vmp::detail {
namespace {

/// Each row's likeness to a badly fitted one; and by how much it stands out along a direction that only a few
/// rows share, which is the best of several that start from such rows.
Table patterns_of_bad_rows(const ResidualMatrix& residuals, Random& random) {
  const Column squares = residuals.row_squares();
  const Column weights = (squares / (squares.maxCoeff() + 1e-300)).pow(8) + 1e-300;
  std::discrete_distribution<Index> bad_row(weights.begin(), weights.end());
  Table scores = Table::Zero(residuals.rows(), 4), result(residuals.rows(), 2);
  for (auto score : scores.colwise()) score[bad_row(random)] = 1;
  Index top = 0;
  for (int iteration = 0; iteration < 3; ++iteration) {
    scores = residuals.times(residuals.transposed_times(scores));
    if (iteration == 0) result.col(0) = scores.col(0);
    for (auto score : scores.colwise()) {
      score = (score / std::sqrt(score.square().mean() + 1e-300) - tuning::outlying_deviations).max(0);
      // A row is always like itself, so the highest counts only as much as the next.
      score.maxCoeff(&top);
      score[top] = 0;
      score[top] = score.maxCoeff() + 1e-9;
    }
  }
  scores.square().colwise().sum().maxCoeff(&top);
  result.col(1) = scores.col(top);
  return result;
}

}  // namespace

Table normal_draws(Index rows, Index columns, Random& random) {
  std::normal_distribution<> normal;
  return Table::NullaryExpr(rows, columns, [&] { return normal(random); });
}

std::vector<Index> some_rows(const Column& presence, Index most, Random& random) {
  std::vector<Index> rows;
  for (Index row = 0; row < presence.size(); ++row)
    if (presence[row] > 0) rows.push_back(row);
  if (std::ssize(rows) > most) {
    std::ranges::shuffle(rows, random);
    rows.resize(most);
  }
  return rows;
}

void orthonormalise(Eigen::Ref<Table> vectors) {
  for (Index i = 0; i < vectors.cols(); ++i) {
    const double length = vectors.col(i).matrix().norm();
    for (Index j = 0; j < i; ++j) vectors.col(i) -= (vectors.col(i) * vectors.col(j)).sum() * vectors.col(j);
    const double left = vectors.col(i).matrix().norm();
    vectors.col(i) *= left > 1e-9 * length ? 1 / left : 0;
  }
}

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
  constexpr double memory = tuning::smoothing_steps;
  const auto scores_of = [&](const Table& directions) {
    Table scores = residuals.times(directions);
    scores.rightCols(2) = smoothed(scores.rightCols(2), memory);
    return scores;
  };
  Table directions = normal_draws(residuals.columns(), 4, random);
  // A column's product with itself is mostly noise, and favours the columns with most entries. Leaving all of
  // it out would let negative eigenvalues compete.
  const Column own = 0.7 * residuals.column_squares();
  for (int iteration = 0; iteration < tuning::power_iterations; ++iteration) {
    Table echo = directions.colwise() * own;
    echo.rightCols(2) /= 2 * memory - 1;  // What smoothing leaves of an entry in its own row.
    directions = residuals.transposed_times(scores_of(directions)) - echo;
    orthonormalise(directions.leftCols(2));
    orthonormalise(directions.rightCols(2));
  }
  Table patterns(residuals.rows(), 6);
  patterns << scores_of(directions), patterns_of_bad_rows(residuals, random);
  return patterns;
}

Table patterns_within(const ResidualMatrix& residuals, const Table& within, Random& random) {
  Table scores = within * normal_draws(within.rows(), within.cols(), random);
  for (int iteration = 0; iteration < tuning::power_iterations; ++iteration) {
    Table directions = residuals.transposed_times(scores);
    for (auto direction : directions.colwise()) direction.matrix().normalize();
    scores = within * residuals.times(directions);
  }
  return scores;
}

Table embed(const ResidualMatrix& residuals, Index dimensions, Random& random) {
  if (residuals.columns() <= dimensions)
    return residuals.times(Eigen::MatrixXd::Identity(residuals.columns(), residuals.columns()).array());
  Table directions = normal_draws(residuals.columns(), std::min(dimensions, residuals.rows()), random);
  for (int iteration = 0; iteration < tuning::power_iterations; ++iteration) {
    directions = residuals.transposed_times(residuals.times(directions));
    orthonormalise(directions);
  }
  return residuals.times(directions);
}

}  // namespace vmp::detail
