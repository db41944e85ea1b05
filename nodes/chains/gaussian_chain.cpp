// x_0 ~ Normal(start_mean, start_precision), and x_t[i] ~ Normal(dynamics[i] . x_(t-1), precision[i]).
// The posterior is Gaussian with a block-tridiagonal precision: eliminate forward, then substitute back.
#include "chains/sequences.hpp"
#include "families/gamma.hpp"
#include "families/multivariate_normal.hpp"
#include "support/matrices.hpp"
#include "vmp/detail/special.hpp"
#include "vmp/nodes/chains.hpp"

namespace vmp {
namespace detail {
namespace {

constexpr std::string_view first_x = "first x", first_square = "first x^2";
// Summed over a sequence's transitions, from an earlier x to a later one.
constexpr std::string_view moves = "transitions", earlier_square = "earlier x^2", later_square = "later x^2",
                           later_by_earlier = "later x earlier x'";

class GaussianChainFamily final : public SequenceFamily {
 public:
  enum { by_step, by_sequence };

  GaussianChainFamily(const Plates& outer, const Plate& time, Index size)
      : SequenceFamily(outer, time), size_(size) {}

  std::string name() const override { return "Gaussian chain"; }
  Shape value_shape() const override { return {size_}; }

  std::vector<Statistic> start_statistics() const { return {{first_x, size_}, {first_square, square()}}; }
  std::vector<Statistic> move_statistics() const {
    return {{earlier_square, square()}, {later_square, square()}, {later_by_earlier, square()}, {moves}};
  }
  std::vector<Part> parts(const Plates&) const override {
    std::vector<Statistic> pooled = start_statistics();
    for (const Statistic& statistic : move_statistics()) pooled.push_back(statistic);
    return {{steps(), {{stat::x, size_}, {stat::x_squared, square()}}}, {sequences(), pooled}};
  }

  std::string check(const Values&, Index&) const override { return ""; }

  void set_point(const Values& values, Belief& belief) const override {
    const Matrix none = Matrix::Zero(size_, size_);
    each_sequence([&](const Sequence& sequence) {
      record(belief, sequence, [&](Index t) {
        return Step{Eigen::Map<const Vector>(values[sequence.first + t], size_), none, none};
      });
    });
  }

  double update(Belief& belief, const std::vector<Elements>& slice) const override {
    double entropy = 0;
    each_chain(slice[by_step], [&](Index chain) {
      sum_sequences(chain, 256, {&entropy, 1}, [&](const Sequence& sequence, double* sum) {
        const std::vector<Conditional> conditionals = eliminate(belief, sequence);
        const std::vector<Step> smoothed = smooth(conditionals);
        record(belief, sequence, [&](Index t) { return smoothed[t]; });
        for (const Conditional& each : conditionals) {
          *sum += each.offset.allFinite()
                      ? (static_cast<double>(size_) * (1 + log_two_pi) - each.precision.log_det) / 2
                      : missing;
        }
      });
    });
    return entropy;
  }

  void sample(const Belief& belief, Random& random, double* values) const override {
    each_sequence([&](const Sequence& sequence) {
      const std::vector<Conditional> conditionals = eliminate(belief, sequence);
      Vector x = Vector::Zero(size_);
      for (Index t = sequence.length; t-- > 0;) {
        const Conditional& each = conditionals[t];
        x = each.offset + each.gain * x + each.precision.inverse_root * standard_normal(size_, random);
        std::copy_n(x.data(), size_, values + (sequence.first + t) * size_);
      }
    });
  }

  std::vector<std::string> field_names() const override {
    return {"mean", "variance", "covariance", "lag_covariance"};
  }

  /// The lag covariance at t is Cov(x_t, x_(t+1)), and zero at the end of a sequence.
  Field field(const std::string& name, const Belief& belief) const override {
    if (name == "mean") return {belief.moments[by_step].leftCols(size_), {size_}};
    const Shape item = name == "variance" ? Shape{size_} : Shape{size_, size_};
    Table values(belief.moments[by_step].rows(), shape_size(item));
    each_sequence([&](const Sequence& sequence) {
      const std::vector<Step> smoothed = smooth(eliminate(belief, sequence));
      for (Index t = 0; t < sequence.length; ++t) {
        const Step& step = smoothed[t];
        values.row(sequence.first + t) =
            name == "variance" ? Column(step.covariance.diagonal())
                               : flat(name == "covariance" ? step.covariance : step.lag_covariance);
      }
    });
    return {values, item};
  }

 private:
  /// x_t given x_(t+1) is Normal(offset + gain x_(t+1), precision).
  struct Conditional {
    Factored precision;
    Vector offset;
    Matrix gain;
  };
  struct Step {
    Vector mean;
    Matrix covariance, lag_covariance;
  };
  /// The square statistics of a sequence, which follow its first x.
  enum Square { first, earlier, later, cross };

  Index square() const { return size_ * size_; }
  static Column flat(const Matrix& matrix) { return Matrix(matrix.transpose()).reshaped(); }

  std::vector<Conditional> eliminate(const Belief& belief, const Sequence& sequence) const {
    const Column pooled = belief.natural[by_sequence].row(sequence.index);
    const auto quadratic = [&](Square which) { return symmetric(&pooled[size_ + which * square()], size_); };
    const Matrix as_earlier = quadratic(earlier), as_later = quadratic(later);
    const Matrix coupling =
        Eigen::Map<const Matrix>(&pooled[size_ + cross * square()], size_, size_);  // Earlier by later.

    std::vector<Conditional> conditionals;
    Matrix carried_precision = -2 * quadratic(first);
    Vector carried_linear = pooled.head(size_);
    for (Index t = 0; t < sequence.length; ++t) {
      const Column own = belief.natural[by_step].row(sequence.first + t);
      const bool is_last = t + 1 == sequence.length;
      const Factored precision(carried_precision - 2 * symmetric(&own[size_], size_) -
                               (is_last ? 0.0 : 2.0) * as_earlier);
      conditionals.push_back({precision, precision.inverse * (carried_linear + own.head(size_).matrix()),
                              precision.inverse * coupling});
      carried_precision = -2 * as_later - coupling.transpose() * conditionals.back().gain;
      carried_linear = coupling.transpose() * conditionals.back().offset;
    }
    return conditionals;
  }

  std::vector<Step> smooth(const std::vector<Conditional>& conditionals) const {
    std::vector<Step> smoothed(conditionals.size());
    Step next{Vector::Zero(size_), Matrix::Zero(size_, size_), {}};
    for (auto t = conditionals.size(); t-- > 0;) {
      const Conditional& each = conditionals[t];
      const Matrix lag = each.gain * next.covariance;
      smoothed[t] = next = Step{each.offset + each.gain * next.mean,
                                each.precision.inverse + lag * each.gain.transpose(), lag};
    }
    return smoothed;
  }

  void record(Belief& belief, const Sequence& sequence, const std::function<Step(Index)>& step_at) const {
    Column pooled = Column::Zero(belief.moments[by_sequence].cols());
    const auto add = [&](Square which, const Column& values) {
      pooled.segment(size_ + which * square(), square()) += values;
    };
    Step before;
    for (Index t = 0; t < sequence.length; ++t) {
      const Step step = step_at(t);
      const Column outer = flat(step.covariance + step.mean * step.mean.transpose());
      belief.moments[by_step].row(sequence.first + t) << step.mean.transpose().array(), outer.transpose();
      add(t == 0 ? first : later, outer);
      if (t + 1 < sequence.length) add(earlier, outer);
      if (t == 0) {
        pooled.head(size_) = step.mean;
      } else {
        add(cross, flat(before.lag_covariance.transpose() + step.mean * before.mean.transpose()));
        pooled.tail(1) += 1;
      }
      before = step;
    }
    belief.moments[by_sequence].row(sequence.index) = pooled;
  }

  Index size_;
};

/// Both parameters are folded over the dimensions: a row of the dynamics and a precision for each.
class DynamicsDensity final : public Density {
 public:
  enum { chain, dynamics, precision };

  explicit DynamicsDensity(Index size) : size_(size) {}

  Column energy(const Blocks& in) const override {
    return ((in[precision].all(stat::log_x) - log_two_pi).colwise() * in[chain](moves) -
            in[precision].all(stat::x) * squared_errors(in))
               .rowwise()
               .sum() /
           2;
  }

  void message(int to, const Blocks& in, Block& out) const override {
    const auto tau = in[precision].all(stat::x);
    if (to == precision) {
      out.all(stat::log_x).colwise() = in[chain](moves) / 2;
      out.all(stat::x) = -squared_errors(in) / 2;
      return;
    }
    if (to == chain) out(moves) = (in[precision].all(stat::log_x) - log_two_pi).rowwise().sum() / 2;
    const Index square = size_ * size_;
    for (Index i = 0; i < size_; ++i) {
      if (to == chain) {
        out.all(later_square).col(i * (size_ + 1)) = -tau.col(i) / 2;
        out.all(later_by_earlier).middleCols(i * size_, size_) =
            in[dynamics].all(stat::x).middleCols(i * size_, size_).colwise() * tau.col(i);
        out.all(earlier_square) -=
            in[dynamics].all(stat::x_squared).middleCols(i * square, square).colwise() * tau.col(i) / 2;
      } else {
        out.all(stat::x).middleCols(i * size_, size_) =
            in[chain].all(later_by_earlier).middleCols(i * size_, size_).colwise() * tau.col(i);
        out.all(stat::x_squared).middleCols(i * square, square) =
            in[chain].all(earlier_square).colwise() * tau.col(i) / -2;
      }
    }
  }

 private:
  /// For each dimension, the sum over transitions of E[(later - row . earlier)^2].
  Table squared_errors(const Blocks& in) const {
    const Index square = size_ * size_;
    const Table cross = in[dynamics].all(stat::x) * in[chain].all(later_by_earlier);
    Table errors(cross.rows(), size_);
    for (Index i = 0; i < size_; ++i) {
      errors.col(i) =
          in[chain].all(later_square).col(i * (size_ + 1)) -
          2 * cross.middleCols(i * size_, size_).rowwise().sum() +
          (in[dynamics].all(stat::x_squared).middleCols(i * square, square) * in[chain].all(earlier_square))
              .rowwise()
              .sum();
    }
    return errors;
  }

  Index size_;
};

}  // namespace
}  // namespace detail

Var gaussian_chain(Graph& graph, const std::string& name, const Plates& plates, const Plate& time,
                   const Plate& dimensions, const GaussianChainParameters& parameters,
                   const Location& where) {
  using namespace detail;
  const auto family = std::make_shared<const GaussianChainFamily>(plates, time, dimensions.size());
  Declaring variable(graph, {name, where, family->steps(), family, dimensions});
  const std::vector<Index>& starts = time.detail().starts;
  if (dimensions.size() == 0 || time.size() == 0 || std::ranges::adjacent_find(starts) != starts.end()) {
    variable.refuse("it needs at least one dimension, and at least one step in each sequence");
  }
  variable.add_density(
      multivariate_normal_density(first_x, first_square), family->start_statistics(),
      {{{"start_mean", parameters.start_mean, domain::vector(dimensions)}},
       {{"start_precision", parameters.start_precision, domain::precision_matrix(dimensions)}}},
      family->parameter_plates());
  variable.add_density(std::make_shared<const DynamicsDensity>(dimensions.size()), family->move_statistics(),
                       {{{"dynamics", parameters.dynamics, domain::vector(dimensions)}, dimensions},
                        {{"precision", parameters.precision, strictly_positive()}, dimensions}},
                       family->parameter_plates());
  return variable.finish();
}

}  // namespace vmp
