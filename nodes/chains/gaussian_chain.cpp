// x_0 ~ Normal(start_mean, start_precision), and x_t[i] ~ Normal(dynamics[i] . x_(t-1), precision[i]).
// The posterior is Gaussian with a block-tridiagonal precision: eliminate forward, then substitute back.
#include "chains/gaussian_chain.hpp"

#include "families/gamma.hpp"
#include "families/multivariate_normal.hpp"
#include "support/matrices.hpp"
#include "vmp/nodes/chains.hpp"
#include "vmp/nodes/special.hpp"

namespace vmp {
namespace detail {
namespace {

class GaussianChainFamily final : public PathFamily {
 public:
  enum { by_step, by_sequence };

  /// If it is `driven`, its parameters differ from step to step, so each step holds the statistics of the
  /// move into it. Otherwise they are summed by sequence. Either way they are the last columns of their part.
  GaussianChainFamily(const Plates& outer, const Plate& time, Index size, bool driven)
      : PathFamily(outer, time), size_(size), moves_part_(driven ? by_step : by_sequence) {}

  std::string name() const override { return "Gaussian chain"; }
  Shape value_shape() const override { return {size_}; }

  std::vector<Statistic> start_statistics() const {
    return {{stat::first_x, size_}, {stat::first_square, square()}};
  }
  std::vector<Statistic> move_statistics() const {
    return {{stat::earlier_square, square()},
            {stat::later_square, square()},
            {stat::later_by_earlier, square()},
            {stat::moves}};
  }
  std::vector<Part> parts(const Plates&) const override {
    std::vector<Part> result{{steps(), {{stat::x, size_}, {stat::x_squared, square()}}},
                             {sequences(), start_statistics()}};
    for (const Statistic& statistic : move_statistics()) result[moves_part_].statistics.push_back(statistic);
    return result;
  }

  std::vector<std::string> field_names() const override {
    return {"mean", "variance", "covariance", "lag_covariance"};
  }

  /// The lag covariance at t is Cov(x_t, x_(t+1)), and zero at the end of a sequence.
  Field field(const std::string& name, const Belief& belief) const override {
    if (name == "mean") return {belief.moments[by_step].leftCols(size_), {size_}};
    const Shape item = name == "variance" ? Shape{size_} : Shape{size_, size_};
    Table values(belief.moments[by_step].rows(), shape_size(item));
    each_sequence(belief, [&](const Sequence& sequence) {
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
  /// A move's log density is later' coupling' earlier, less half of each one's square under its precision.
  struct Coefficients {
    Matrix earlier, later, coupling;
  };

  Index square() const { return size_ * size_; }
  Index grain() const override { return 256; }
  static Column flat(const Matrix& matrix) { return Matrix(matrix.transpose()).reshaped(); }
  Index row_of_move(const Sequence& sequence, Index later) const {
    return moves_part_ == by_step ? sequence.first + later : sequence.index;
  }

  Coefficients move_into(const Belief& belief, const Sequence& sequence, Index t) const {
    const Column row = belief.natural[moves_part_].row(row_of_move(sequence, t)).tail(3 * square() + 1);
    Coefficients move{-2 * symmetric(&row[0], size_), -2 * symmetric(&row[square()], size_),
                      Eigen::Map<const Matrix>(&row[2 * square()], size_, size_)};
    // A forecast must tell nothing about the step before it.
    if (t >= sequence.informed)
      move.earlier = move.coupling * Factored(move.later).inverse * move.coupling.transpose();
    return move;
  }

  std::vector<Conditional> eliminate(const Belief& belief, const Sequence& sequence) const {
    const Column start = belief.natural[by_sequence].row(sequence.index);
    std::vector<Conditional> conditionals;
    Matrix carried_precision = -2 * symmetric(&start[size_], size_);
    Vector carried_linear = start.head(size_);
    Coefficients move;
    for (Index t = 0; t < sequence.length; ++t) {
      if (t + 1 == sequence.length) {
        move.earlier = move.later = move.coupling = Matrix::Zero(size_, size_);
      } else if (t == 0 || moves_part_ == by_step || t + 1 == sequence.informed) {
        move = move_into(belief, sequence, t + 1);
      }
      const Column own = belief.natural[by_step].row(sequence.first + t).head(size_ + square());
      const Factored precision(carried_precision - 2 * symmetric(&own[size_], size_) + move.earlier);
      conditionals.push_back({precision, precision.inverse * (carried_linear + own.head(size_).matrix()),
                              precision.inverse * move.coupling});
      carried_precision = move.later - move.coupling.transpose() * conditionals.back().gain;
      carried_linear = move.coupling.transpose() * conditionals.back().offset;
    }
    return conditionals;
  }

  double update_sequence(Belief& belief, const Sequence& sequence, double*) const override {
    const std::vector<Conditional> conditionals = eliminate(belief, sequence);
    const std::vector<Step> smoothed = smooth(conditionals);
    record(belief, sequence, [&](Index t) { return smoothed[t]; });
    // Each observed step given the next, and the last of them on its own.
    double log_det = smoothed.front().mean.allFinite() ? 0 : missing;
    for (Index t = 0; t < sequence.informed; ++t) {
      log_det += t + 1 < sequence.informed ? conditionals[t].precision.log_det
                                           : -Factored(smoothed[t].covariance).log_det;
    }
    return (static_cast<double>(sequence.informed * size_) * (1 + log_two_pi) - log_det) / 2;
  }

  void point_sequence(const Values& values, const Sequence& sequence, Belief& belief) const override {
    const Matrix none = Matrix::Zero(size_, size_);
    record(belief, sequence, [&](Index t) {
      return Step{Eigen::Map<const Vector>(values[sequence.first + t], size_), none, none};
    });
  }

  void draw_sequence(const Belief& belief, const Sequence& sequence, Random& random,
                     double* values) const override {
    const std::vector<Conditional> conditionals = eliminate(belief, sequence);
    Vector x = Vector::Zero(size_);
    for (Index t = sequence.length; t-- > 0;) {
      const Conditional& each = conditionals[t];
      x = each.offset + each.gain * x + each.precision.inverse_root * standard_normal(size_, random);
      std::copy_n(x.data(), size_, values + (sequence.first + t) * size_);
    }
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
    belief.moments[by_step].middleRows(sequence.first, sequence.length) = 0;
    belief.moments[by_sequence].row(sequence.index) = 0;
    Step before;
    Column own(size_ + square()), move(3 * square() + 1);
    for (Index t = 0; t < sequence.length; ++t) {
      const Step step = step_at(t);
      const Column outer = flat(step.covariance + step.mean * step.mean.transpose());
      if (t > 0 && t < sequence.informed) {
        move << own.tail(square()), outer,
            flat(before.lag_covariance.transpose() + step.mean * before.mean.transpose()), 1;
        belief.moments[moves_part_].row(row_of_move(sequence, t)).tail(move.size()) += move;
      }
      own << step.mean.array(), outer;
      belief.moments[by_step].row(sequence.first + t).head(own.size()) = own;
      if (t == 0 && sequence.informed > 0)
        belief.moments[by_sequence].row(sequence.index).head(own.size()) = own;
      before = step;
    }
  }

  Index size_;
  int moves_part_;
};

}  // namespace
}  // namespace detail

Var gaussian_chain(Graph& graph, const std::string& name, const Plates& plates, const Plate& time,
                   const Plate& dimensions, const GaussianChainParameters& parameters,
                   const Location& where) {
  using namespace detail;
  const Plates steady = GaussianChainFamily(plates, time, 0, false).parameter_plates();
  const bool is_driven = varies_beyond(parameters.dynamics, steady, dimensions) ||
                         varies_beyond(parameters.precision, steady, dimensions);
  const auto family = std::make_shared<const GaussianChainFamily>(plates, time, dimensions.size(), is_driven);
  detail::Declaring variable(graph, {name, family->steps(), family, dimensions}, where);
  const std::vector<Index>& starts = time.starts();
  if (dimensions.size() == 0 || time.size() == 0 || std::ranges::adjacent_find(starts) != starts.end()) {
    variable.refuse("it needs at least one dimension, and at least one step in each sequence");
  }
  variable.add_density(
      multivariate_normal_density(stat::first_x, stat::first_square), family->start_statistics(),
      {{{"start_mean", parameters.start_mean, domain::vector(dimensions)}},
       {{"start_precision", parameters.start_precision, domain::precision_matrix(dimensions)}}},
      family->parameter_plates());
  variable.add_density(dynamics_density(dimensions.size()), family->move_statistics(),
                       {{{"dynamics", parameters.dynamics, domain::vector(dimensions)}, dimensions},
                        {{"precision", parameters.precision, strictly_positive()}, dimensions}},
                       is_driven ? family->steps() : steady);
  return variable.finish(
      {parameters.start_mean, parameters.start_precision, parameters.dynamics, parameters.precision});
}

}  // namespace vmp
