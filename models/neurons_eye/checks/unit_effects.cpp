// A gain's posterior borrows from the other units, so its interval can exclude 1 for a unit that does not
// respond. Here each unit's log gains take one Newton step from the fit on its own counts alone, which undoes
// that borrowing, and get standard errors from the spread of its trials.
#include <Eigen/Cholesky>
#include <cmath>
#include <numeric>

#include "neurons_eye/checks/checks.hpp"
#include "neurons_eye/checks/significance.hpp"
#include "vmp/plugin/numerics.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// A unit with fewer trials has them cut into about this many stretches.
constexpr Index fewest_stretches = 40;
constexpr Index rows_per_product = 512;

/// A regression of one unit's counts on a constant and the features' P(on), linearised at the fit.
class UnitRegression {
 public:
  UnitRegression(const FittedRows& rows, Index unit)
      : rows_(rows),
        unit_(unit),
        noise_(rows.noise[unit]),
        size_(std::ssize(rows.features.used) + 1),
        information_(1e-9 * Eigen::MatrixXd::Identity(size_, size_)),
        spread_(Eigen::MatrixXd::Zero(size_, size_)),
        score_(Eigen::VectorXd::Zero(size_)),
        pending_(size_, rows_per_product) {}

  /// Rows whose noise is taken to be independent of all others'.
  void add_stretch(std::span<const std::int32_t> stretch) {
    Eigen::VectorXd own = Eigen::VectorXd::Zero(size_);
    for (const Index row : stretch) {
      const double residual = (*rows_.count)[row] - rows_.rate[row],
                   root = std::sqrt(noise_.slope(rows_.rate[row]));
      for (Index k = 0; k < size_; ++k) {
        const double x = k + 1 < size_ ? rows_.features.on[k][rows_.time[row]] : 1;
        own[k] += x * residual;
        pending_(k, filled_) = x * root;
      }
      if (++filled_ == rows_per_product) flush();
    }
    score_ += own;
    spread_.noalias() += own * own.transpose();
    ++stretches_;
  }

  /// For each feature, the two-sided p-value of the log gain, with its sign.
  void write_signed_p(double* out) {
    flush();
    const Eigen::MatrixXd inverse = information_.llt().solve(Eigen::MatrixXd::Identity(size_, size_));
    for (Index k = 0; k + 1 < size_; ++k) {
      const double gain = rows_.gain(unit_, rows_.features.used[k]);
      const double effect = (noise_.additive ? gain : std::log(gain)) + inverse.col(k).dot(score_);
      // A few spikes can agree by chance, so the spread is never taken to be below that of independent rows.
      const double variance =
          std::max(inverse.col(k).dot(spread_ * inverse.col(k)), noise_.dispersion * inverse(k, k));
      const double freedom = std::max(static_cast<double>(stretches_ - size_), 1.0);
      out[k] = std::copysign(std::min(2 * upper_tail(std::abs(effect) / std::sqrt(variance), freedom), 1.0),
                             effect);
    }
  }

 private:
  void flush() {
    information_.noalias() += pending_.leftCols(filled_) * pending_.leftCols(filled_).transpose();
    filled_ = 0;
  }

  const FittedRows& rows_;
  Index unit_;
  UnitNoise noise_;
  Index size_, stretches_ = 0, filled_ = 0;
  Eigen::MatrixXd information_, spread_;
  Eigen::VectorXd score_;
  Eigen::MatrixXd pending_;  ///< Weighted regressors that are yet to be added to the information.
};

/// Fills in the rows of `effects` for the units of one piece.
void write_signed_p(const FittedRows& rows, Array& effects) {
  const Index units = effects.shape()[0];
  const Presentations& presentations = rows.trials.presentations;
  std::vector<Index> first(units + 1);  // Presentations come by unit.
  for (Index each = 0; each < presentations.size(); ++each)
    ++first[rows.unit[presentations.rows(each).front()] + 1];
  std::partial_sum(first.begin(), first.end(), first.begin());

  std::vector<Index> present;
  for (Index unit = 0; unit < units; ++unit)
    if (first[unit + 1] > first[unit]) present.push_back(unit);
  plugin::for_blocks(std::ssize(present), 1, [&](Index begin, Index end) {
    for (const Index unit : std::span(present).subspan(begin, end - begin)) {
      UnitRegression regression(rows, unit);
      for (Index each = first[unit]; each < first[unit + 1]; ++each) {
        const auto own = presentations.rows(each);
        const Index size = std::ssize(own),
                    parts = std::min(size, (fewest_stretches - 1) / (first[unit + 1] - first[unit]) + 1);
        for (Index part = 0; part < parts; ++part)
          regression.add_stretch(
              {own.begin() + size * part / parts, own.begin() + size * (part + 1) / parts});
      }
      regression.write_signed_p(&effects(unit, 0));
    }
  });
}

}  // namespace

Array unit_effects(const FittedPieces& pieces) {
  const Index units = pieces.units, features = std::ssize(pieces.features.used);
  Array effects = Array::filled({units, features}, 1);
  if (features == 0) return effects;
  pieces.each([&](const FittedRows& rows) { write_signed_p(rows, effects); });
  for (Index k = 0; k < features; ++k) {
    std::vector<double> p_values(units);
    for (Index unit = 0; unit < units; ++unit) p_values[unit] = std::abs(effects(unit, k));
    std::vector<double> all;
    for (const std::vector<double>& some : gather_values(pieces.shards, p_values))
      all.insert(all.end(), some.begin(), some.end());
    const double threshold = discovery_threshold(all);
    for (Index unit = 0; unit < units; ++unit)
      effects(unit, k) = p_values[unit] <= threshold ? std::copysign(1, effects(unit, k)) : 0;
  }
  return effects;
}

}  // namespace vmp::neurons_eye::detail
