// Independent components, by a contrast made for switches: for a standardised signal y, E[y^4] - E[y^3]^2 is
// at least 1, and exactly 1 only if y takes two values. Kurtosis alone is blind to a switch that is on a
// fifth of the time, and skewness to one that is on half of it.
#include <Eigen/Eigenvalues>
#include <algorithm>
#include <numbers>
#include <numeric>

#include "search/residuals.hpp"
#include "support/matrices.hpp"

namespace vmp::detail {
namespace {

constexpr int most_rotation_rounds = 12;
constexpr double confidence = 4;  // The log-odds at the centre of each group.

/// The rotation that brings two uncorrelated signals of variance 1 closest to being two-valued.
double best_angle(const Column& x, const Column& y) {
  const Column xx = x.square(), xy = x * y, yy = y.square();
  const std::array third{(xx * x).mean(), (xx * y).mean(), (yy * x).mean(), (yy * y).mean()};
  const std::array fourth{xx.square().mean(), (xx * xy).mean(), (xx * yy).mean(), (xy * yy).mean(),
                          yy.square().mean()};
  const auto contrast = [&](double c, double s) {
    const double skew = c * c * (c * third[0] + 3 * s * third[1]) + s * s * (3 * c * third[2] + s * third[3]);
    const double kurtosis = c * c * (c * c * fourth[0] + 4 * c * s * fourth[1] + 6 * s * s * fourth[2]) +
                            s * s * s * (4 * c * fourth[3] + s * fourth[4]);
    return std::log(kurtosis - skew * skew);
  };
  double best = 0, lowest = contrast(1, 0) + contrast(0, 1);
  for (const double spacing : {std::numbers::pi / 32, std::numbers::pi / 512}) {
    const double centre = best;
    for (int i = -8; i <= 8; ++i) {
      const double angle = centre + i * spacing, c = std::cos(angle), s = std::sin(angle);
      if (const double value = contrast(c, s) + contrast(-s, c); value < lowest - 1e-9)
        std::tie(lowest, best) = std::pair(value, angle);
    }
  }
  return best;
}

void rotate(Matrix& matrix, Index i, Index j, double angle) {
  const Vector first = matrix.col(i);
  matrix.col(i) = std::cos(angle) * first + std::sin(angle) * matrix.col(j);
  matrix.col(j) = std::cos(angle) * matrix.col(j) - std::sin(angle) * first;
}

}  // namespace

Table unmix(const Table& signals, const Table& effects, Index rank) {
  const Matrix centred = signals.rowwise() - signals.colwise().mean();
  const Eigen::SelfAdjointEigenSolver<Matrix> spread(Matrix(centred.transpose() * centred) /
                                                     static_cast<double>(centred.rows()));
  const Vector root = spread.eigenvalues().cwiseMax(1e-12).cwiseSqrt();
  const Matrix white_effects = effects.matrix() * Matrix(spread.eigenvectors() * root.asDiagonal());
  const Eigen::SelfAdjointEigenSolver<Matrix> principal(Matrix(white_effects.transpose() * white_effects));
  const Matrix leading = principal.eigenvectors().rightCols(rank);
  Matrix sources =
      centred * Matrix(Matrix(spread.eigenvectors() * root.cwiseInverse().asDiagonal()) * leading);
  Matrix source_effects = white_effects * leading;

  bool moved = true;
  for (int round = 0; moved && round < most_rotation_rounds; ++round) {
    moved = false;
    for (Index i = 0; i < rank; ++i) {
      for (Index j = 0; j < i; ++j) {
        const double angle = best_angle(sources.col(i), sources.col(j));
        moved = moved || std::abs(angle) > 0.02;
        rotate(sources, i, j, angle);
        rotate(source_effects, i, j, angle);
      }
    }
  }
  std::vector<Index> order(rank);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(),
                           [&](Index i) { return source_effects.col(i).squaredNorm(); });
  return sources(Eigen::all, order);
}

std::vector<Table> independent_groups(const Table& signals, Index size) {
  const Table sources =
      unmix(signals, Matrix::Identity(signals.cols(), signals.cols()).array(), signals.cols());
  // Uncorrelated sources that depend on each other show it in their squares.
  const Matrix squares = sources.square() - 1;
  const auto cross = [&](const Matrix& other) {
    return (squares.transpose() * other).array().square().eval();
  };
  const Table dependence = cross(squares) + cross(sources.matrix()) + cross(sources.matrix()).transpose();
  std::vector<Index> left(signals.cols());
  std::iota(left.begin(), left.end(), 0);
  std::vector<Table> groups;
  while (std::ssize(left) >= size) {
    std::vector<Index> group{left.front()};
    for (std::erase(left, group.back()); std::ssize(group) < size; std::erase(left, group.back()))
      group.push_back(
          std::ranges::max(left, {}, [&](Index source) { return dependence(group, source).sum(); }));
    groups.emplace_back(sources(Eigen::all, group));
  }
  return groups;
}

Column threshold(const Column& signal) {
  std::vector<double> sorted(signal.begin(), signal.end());
  std::ranges::sort(sorted);
  const auto size = static_cast<double>(sorted.size());
  const double total = signal.sum();
  // The split with the most variance between its groups.
  double below = 0, count = 0, best = 0, cut = 0, slope = 0;
  for (std::size_t i = 0; i + 1 < sorted.size(); ++i) {
    below += sorted[i];
    const double low = below / ++count, high = (total - below) / (size - count);
    if (const double between = count * (size - count) * (high - low) * (high - low); between > best) {
      best = between;
      cut = (low + high) / 2;
      slope = (2 * count >= size ? 2 : -2) * confidence / (high - low);
    }
  }
  return slope * (signal - cut);
}

}  // namespace vmp::detail
