#include "factorial/features.hpp"
#include "vmp/detail/parallel.hpp"

namespace vmp::detail {
namespace {

constexpr int patterns = 5, iterations = 5;
constexpr int first_smoothed = 2, worst_time = 4;
constexpr double smoothing = 0.75;  // The weight left to the neighbours, for a memory of about four steps.

/// A column per time or cell column, so that one cell touches neighbouring numbers.
using Vectors = Eigen::Array<double, 4, Eigen::Dynamic>;

/// The matrix of Pearson residuals, time by column.
class Residuals {
 public:
  explicit Residuals(const Features& features)
      : cells_(*features.layout().cells),
        times_(features.times()),
        values_(cells_.size()),
        surprise_(cells_.lines) {
    Rates& rates = Rates::of(features.session(), features.layout());
    const double* expected = rates.expected();
    const Column scale = rates.column_scale();
    each_line([&](Index line) {
      double surprise = 0;
      cells_.each_in(line, [&](Index cell, Index column) {
        // The offset keeps a stray spike of a nearly silent unit from dominating.
        const auto mean = static_cast<float>(expected[cell] * scale[column]);
        values_[cell] = (static_cast<float>(cells_.spikes[cell]) - mean) / std::sqrt(mean + 0.1F);
        surprise += values_[cell] * values_[cell];
      });
      surprise_[line] = surprise;
    });
    for (Index line = 0; line < cells_.lines; ++line) time_of_line_.push_back(features.time_of_line(line));
  }

  Vectors times(const Vectors& by_column) const {
    Vectors by_line(4, cells_.lines), by_time = Vectors::Zero(4, times_);
    each_line([&](Index line) {
      Eigen::Array4d sum = Eigen::Array4d::Zero();
      cells_.each_in(line, [&](Index cell, Index column) { sum += values_[cell] * by_column.col(column); });
      by_line.col(line) = sum;
    });
    for (Index line = 0; line < cells_.lines; ++line) by_time.col(time_of_line_[line]) += by_line.col(line);
    return by_time;
  }

  Vectors transposed_times(const Vectors& by_time) const {
    Vectors result = Vectors::Zero(4, cells_.padded);
    sum_blocks(cells_.lines, cells_.grain(), {result.data(), static_cast<std::size_t>(result.size())},
               [&](Index begin, Index end, double* sums) {
                 Eigen::Map<Vectors> sum(sums, 4, cells_.padded);
                 for (Index line = begin; line < end; ++line) {
                   const Eigen::Array4d weight = by_time.col(time_of_line_[line]);
                   cells_.each_in(
                       line, [&](Index cell, Index column) { sum.col(column) += values_[cell] * weight; });
                 }
               });
    return result;
  }

  /// By column, the residuals of a time that is drawn with a strong preference for large ones.
  Column bad_time(Random& random) const {
    const Column weights = (surprise_ / (surprise_.maxCoeff() + 1e-300)).pow(8) + 1e-300;
    const Index line = std::discrete_distribution<Index>(weights.begin(), weights.end())(random);
    Column result = Column::Zero(cells_.padded);
    cells_.each_in(line, [&](Index cell, Index column) { result[column] = values_[cell]; });
    return result;
  }

 private:
  template <class Body>
  void each_line(const Body& body) const {
    for_blocks(cells_.lines, cells_.grain(), [&](Index begin, Index end) {
      for (Index line = begin; line < end; ++line) body(line);
    });
  }

  const Cells& cells_;
  Index times_;
  std::vector<float> values_;
  Column surprise_;
  std::vector<Index> time_of_line_;
};

void smooth_last_pair(Vectors& by_time) {
  auto pair = by_time.bottomRows<2>();
  for (Index t = 1; t < pair.cols(); ++t) pair.col(t) += smoothing * (pair.col(t - 1) - pair.col(t));
  for (Index t = pair.cols() - 1; t-- > 0;) pair.col(t) += smoothing * (pair.col(t + 1) - pair.col(t));
}

void orthonormalise_pairs(Vectors& vectors) {
  for (const int first : {0, first_smoothed}) {
    auto leading = vectors.row(first).matrix(), second = vectors.row(first + 1).matrix();
    leading.normalize();
    second -= second.dot(leading) * leading;
    second.normalize();
  }
}

}  // namespace

Patterns residual_patterns(const Features& features, Random& random) {
  const Residuals residuals(features);
  std::normal_distribution<> normal;
  Vectors effects = Vectors::NullaryExpr(4, features.layout().cells->padded, [&] { return normal(random); });
  const auto scores_of = [&](const Vectors& directions) {
    Vectors scores = residuals.times(directions);
    smooth_last_pair(scores);
    return scores;
  };
  for (int iteration = 0; iteration < iterations; ++iteration) {
    effects = residuals.transposed_times(scores_of(effects));
    orthonormalise_pairs(effects);
  }
  Patterns result{Table(features.times(), patterns), Table(effects.cols(), patterns)};
  result.scores.leftCols<4>() = scores_of(effects).transpose();
  result.effects.leftCols<4>() = effects.transpose();
  effects.row(0) = result.effects.col(worst_time) = residuals.bad_time(random).matrix().normalized();
  result.scores.col(worst_time) = residuals.times(effects).row(0);
  return result;
}

}  // namespace vmp::detail
