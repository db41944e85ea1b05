#include "gaussian/confined.hpp"

#include <algorithm>
#include <boost/math/quadrature/gauss.hpp>

#include "support/matrices.hpp"
#include "vmp/nodes/special.hpp"
#include "vmp/plugin/numerics.hpp"

namespace vmp::detail {
namespace {

constexpr Index confined_per_thread = 256;

/// What the two families share: everything follows from one element's distribution.
class ConfinedFamily : public VariableFamily, public KeepsRemainders {
 public:
  ConfinedFamily(std::shared_ptr<const Family> whole, std::shared_ptr<const Bounds> bounds)
      : whole_(std::move(whole)), bounds_(std::move(bounds)) {}

  std::string name() const override { return whole_->name(); }
  Shape value_shape() const override { return whole_->value_shape(); }
  std::vector<Part> parts(const Plates& plates) const override { return whole_->parts(plates); }
  void set_point(const Values& values, Belief& belief) const override { whole_->set_point(values, belief); }
  Table natural_from(const std::map<std::string, Array>& parameters, const Plates& plates) const override {
    return whole_->natural_from(parameters, plates);
  }

  double update(Belief& belief, const std::vector<Elements>& slice) const override {
    double entropy = 0;
    sum_blocks(slice[0].size(), confined_per_thread, {&entropy, 1}, [&](Index begin, Index end, double* sum) {
      for (Index position = begin; position < end; ++position) {
        const Index element = slice[0][position];
        const Summary q = summary(belief, element);
        belief.extra.empty() ? write<double>(q, belief, element) : write<Precise>(q, belief, element);
        *sum += q.entropy;
      }
    });
    return entropy;
  }

  std::vector<std::string> field_names() const override {
    if (value_shape().empty()) return {"mean", "variance"};
    return {"mean", "variance", "covariance"};
  }
  Field field(const std::string& name, const Belief& belief) const override {
    const Index size = shape_size(value_shape());
    if (name == "mean") return {belief.moments[0].leftCols(size), value_shape()};
    const bool is_matrix = name == "covariance";
    Table values(belief.moments[0].rows(), is_matrix ? size * size : size);
    for (Index element = 0; element < values.rows(); ++element) {
      const Matrix covariance = summary(belief, element).covariance;
      values.row(element) = is_matrix ? Column(covariance.reshaped()) : Column(covariance.diagonal());
    }
    return {values, is_matrix ? Shape{size, size} : value_shape()};
  }

 protected:
  struct Summary {
    Vector mean;
    Matrix covariance;
    double entropy;  ///< Of the numbers that are not known.
  };
  virtual Summary summary(const Belief& belief, Index element) const = 0;

  const Bounds& bounds() const { return *bounds_; }

 private:
  template <class Number>
  static void write(const Summary& q, Belief& belief, Index element) {
    const Index size = q.mean.size();
    for (Index i = 0; i < size; ++i) {
      set_moment<Number>(belief, 0, element, i, q.mean[i]);
      for (Index j = 0; j < size; ++j)
        set_moment<Number>(belief, 0, element, size + i * size + j,
                           Number(q.mean[i]) * q.mean[j] + q.covariance(i, j));
    }
  }

  std::shared_ptr<const VariableFamily> whole_;
  std::shared_ptr<const Bounds> bounds_;
};

/// A Normal between two bounds, in standard deviations t from its mode. Its density is in proportion to
/// exp(-t (slope + t / 2)), which stays accurate far in a tail and on a narrow interval.
struct Truncated {
  Truncated(const Table& natural, Index element, const Bounds& bounds)
      : deviation(std::sqrt(-0.5 / natural(element, 1))) {
    constexpr double negligible_log = 40;
    const double centre = natural(element, 0) * deviation * deviation;
    mode = std::clamp(centre, bounds.lower[element], bounds.upper[element]);
    slope = (mode - centre) / deviation;
    const double reach =
        2 * negligible_log / (std::abs(slope) + std::hypot(slope, std::sqrt(2 * negligible_log)));
    low = std::max((bounds.lower[element] - mode) / deviation, -reach);
    high = std::min((bounds.upper[element] - mode) / deviation, reach);
  }

  double log_weight(double t) const { return -t * (slope + t / 2); }
  /// The integrals of the weight times 1, t and t^2, up to `end`.
  Eigen::Array3d integrals(double end) const {
    using Rule = boost::math::quadrature::gauss<double, 30>;
    Eigen::Array3d sums = Eigen::Array3d::Zero();
    for (const auto& [from, to] : {std::pair(low, std::min(end, 0.0)), std::pair(0.0, end)}) {
      for (std::size_t i = 0; i < 2 * Rule::abscissa().size() && from < to; ++i) {
        const double t = (from + to + (i % 2 == 0 ? to - from : from - to) * Rule::abscissa()[i / 2]) / 2;
        sums +=
            Rule::weights()[i / 2] * (to - from) / 2 * std::exp(log_weight(t)) * Eigen::Array3d(1, t, t * t);
      }
    }
    return sums;
  }

  double deviation, mode, slope, low, high;
};

class TruncatedNormalFamily final : public ConfinedFamily {
 public:
  using ConfinedFamily::ConfinedFamily;

  void sample(const Belief& belief, Random& random, double* values) const override {
    std::uniform_real_distribution<> uniform;
    for (Index element = 0; element < belief.natural[0].rows(); ++element)
      values[element] = quantile_of(belief, element, uniform(random));
  }
  Table quantiles(const Belief& belief, double probability) const override {
    return Column::NullaryExpr(belief.natural[0].rows(),
                               [&](Index element) { return quantile_of(belief, element, probability); });
  }

 private:
  bool is_known(Index element) const { return bounds().lower[element] == bounds().upper[element]; }

  Summary summary(const Belief& belief, Index element) const override {
    const auto of = [](double mean, double variance, double entropy) {
      return Summary{Vector::Constant(1, mean), Matrix::Constant(1, 1, variance), entropy};
    };
    if (is_known(element)) return of(bounds().lower[element], 0, 0);
    const Truncated q(belief.natural[0], element, bounds());
    if (!std::isfinite(q.deviation)) return of(missing, missing, missing);
    const Eigen::Array3d sums = q.integrals(q.high);
    const double mean = sums[1] / sums[0], square = sums[2] / sums[0];
    return of(q.mode + q.deviation * mean, q.deviation * q.deviation * (square - mean * mean),
              std::log(q.deviation * sums[0]) + q.slope * mean + square / 2);
  }

  /// By Newton's method from the mode, where the distribution function turns from convex to concave.
  double quantile_of(const Belief& belief, Index element, double probability) const {
    if (is_known(element)) return bounds().lower[element];
    const Truncated q(belief.natural[0], element, bounds());
    const double mass = probability * q.integrals(q.high)[0];
    double t = 0;
    for (int round = 0; round < 60; ++round) {
      const double step = (mass - q.integrals(t)[0]) / std::exp(q.log_weight(t));
      t = std::clamp(t + step, q.low, q.high);
      if (std::abs(step) < 1e-12 * (q.high - q.low)) break;
    }
    return std::clamp(q.mode + q.deviation * t, bounds().lower[element], bounds().upper[element]);
  }
};

class ConditionalNormalFamily final : public ConfinedFamily {
 public:
  using ConfinedFamily::ConfinedFamily;

  void sample(const Belief& belief, Random& random, double* values) const override {
    const Index size = value_shape()[0];
    for (Index element = 0; element < belief.natural[0].rows(); ++element) {
      const Conditional q = conditional(belief, element);
      const Vector noise = q.precision.inverse_root * standard_normal(std::ssize(q.unknown), random);
      Eigen::Map<Vector>(values + element * size, size) = q.mean;
      for (Index i = 0; i < noise.size(); ++i) values[element * size + q.unknown[i]] += noise[i];
    }
  }

 private:
  struct Conditional {
    std::vector<Index> unknown;
    Factored precision;  ///< Of the unknown entries.
    Vector mean;
  };

  Conditional conditional(const Belief& belief, Index element) const {
    const Index size = value_shape()[0];
    const Vector natural = belief.natural[0].row(element);
    const Matrix precision = -2 * symmetric(&natural[size], size);
    std::vector<Index> unknown;
    Vector mean = Vector::Zero(size);
    for (Index i = 0; i < size; ++i) {
      const double lower = bounds().lower[element * size + i];
      std::isfinite(lower) ? void(mean[i] = lower) : unknown.push_back(i);
    }
    const Vector pull = natural.head(size) - precision * mean;
    const Index count = std::ssize(unknown);
    const Factored own(Matrix::NullaryExpr(
        count, count, [&](Index i, Index j) { return precision(unknown[i], unknown[j]); }));
    const Vector solved =
        own.solve(Vector(Vector::NullaryExpr(count, [&](Index i) { return pull[unknown[i]]; })));
    for (Index i = 0; i < count; ++i) mean[unknown[i]] = solved[i];
    return {unknown, own, mean};
  }

  Summary summary(const Belief& belief, Index element) const override {
    const Conditional q = conditional(belief, element);
    const Index count = std::ssize(q.unknown);
    Matrix covariance = Matrix::Zero(q.mean.size(), q.mean.size());
    for (Index i = 0; i < count * count; ++i)
      covariance(q.unknown[i / count], q.unknown[i % count]) = q.precision.inverse(i);
    return {q.mean, covariance, (static_cast<double>(count) * (1 + log_two_pi) - q.precision.log_det) / 2};
  }
};

}  // namespace

FamilyPtr truncated_normal_family(std::shared_ptr<const Family> whole, std::shared_ptr<const Bounds> bounds) {
  return std::make_shared<const TruncatedNormalFamily>(std::move(whole), std::move(bounds));
}

FamilyPtr conditional_normal_family(std::shared_ptr<const Family> whole,
                                    std::shared_ptr<const Bounds> bounds) {
  return std::make_shared<const ConditionalNormalFamily>(std::move(whole), std::move(bounds));
}

}  // namespace vmp::detail
