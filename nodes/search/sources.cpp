// Two-valued signals in the span of some others. Over few rows, switches that are independent are still
// correlated, so independent components would not be they.
#include <algorithm>
#include <map>

#include "search/patterns.hpp"

namespace vmp::detail {
namespace {

using Floats = Eigen::MatrixXf;

/// Moves each of the `directions` to one along which the rows of `basis` nearly take two values, by rounding
/// toward 0 or 1 and projecting back. Returns the share of each rounded signal's variance that is in the
/// span, less up to `sparsity` for being on evenly.
Eigen::ArrayXf round_and_project(const Floats& basis, Floats& directions, float first_on, float sparsity) {
  constexpr float momentum = 0.55F;  // Taking this much of the old direction off a step lengthens it.
  const Index starts = directions.cols(), steps = tuning::rounding_steps;
  Eigen::ArrayXf on = Eigen::ArrayXf::Constant(starts, first_on);
  for (Index step = 0; step < steps; ++step) {
    const bool is_ending = step + 2 >= steps;
    const float sharpness = is_ending ? 100 : 1 + static_cast<float>(step) / static_cast<float>(steps);
    for (Index s = 0; s < starts; ++s)
      directions.col(s) *= std::sqrt(on[s] * (1 - on[s])) / (directions.col(s).norm() + 1e-20F);
    Floats rounded = basis * directions;
    for (Index s = 0; s < starts; ++s) {
      rounded.col(s) = (0.5F + sharpness * (rounded.col(s).array() + (on[s] - 0.5F))).max(0).min(1);
      on[s] = std::clamp(rounded.col(s).mean(), 1e-4F, 1 - 1e-4F);
    }
    directions = Floats(basis.transpose() * rounded) / static_cast<float>(basis.rows()) -
                 (is_ending ? 0 : momentum) * directions;
  }
  return directions.colwise().squaredNorm().transpose().array() / (on * (1 - on)) -
         sparsity * 4 * on * (1 - on);
}

}  // namespace

Table two_valued_sources(const Table& signals, float sparsity, Random& random) {
  Table white = signals.rowwise() - signals.colwise().mean();
  orthonormalise(white);
  const Floats all = white.cast<float>() * std::sqrt(static_cast<float>(white.rows()));  // Of variance 1.
  const Floats basis =
      all(some_rows(Column::Ones(all.rows()), tuning::most_rows_rounded, random), Eigen::indexing::all);
  const Index rank = basis.cols();
  std::uniform_int_distribution<Index> any_row(0, basis.rows() - 1);

  std::multimap<float, Eigen::VectorXf, std::greater<>> found;
  Floats best = Floats::Zero(rank, rank), span = best;  // The second is orthonormal.
  Index kept = 0;
  for (int round = 0; round < tuning::rounding_rounds; ++round) {
    // Each start points at one row, but away from more and more of the best sources so far.
    Floats directions = 0.3F * normal_draws(rank, rank + 4, random).cast<float>();
    for (auto direction : directions.colwise()) direction += basis.row(any_row(random)).transpose();
    span.rightCols(rank - rank * round / (tuning::rounding_rounds + 2)).setZero();
    directions -= span * Floats(span.transpose() * directions);
    const Eigen::ArrayXf scores =
        round_and_project(basis, directions, sparsity > 0 && round % 2 == 1 ? 0.15F : 0.5F, sparsity);
    for (Index s = 0; s < directions.cols(); ++s) found.emplace(scores[s], directions.col(s).normalized());

    span.setZero();
    kept = 0;
    for (const auto& [score, direction] : found) {
      const Eigen::VectorXf rest = direction - span * (span.transpose() * direction);
      if (kept == rank || rest.squaredNorm() < 0.05) continue;
      best.col(kept) = direction;
      span.col(kept++) = rest.normalized();
    }
  }
  return Floats(all * best).leftCols(kept).cast<double>();
}

}  // namespace vmp::detail
