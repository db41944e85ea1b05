// x_0 ~ Normal(start_mean, start_precision), and x_t[i] ~ Normal(dynamics[i] . x_(t-1), precision[i]).
// The posterior is Gaussian with a block-tridiagonal precision: eliminate forward, then substitute back.
#include "gaussian/gaussian_chain.hpp"

#include "chains/paths.hpp"
#include "families/gamma.hpp"
#include "gaussian/multivariate_normal.hpp"
#include "support/matrices.hpp"
#include "vmp/nodes/chains.hpp"
#include "vmp/nodes/special.hpp"
#include "vmp/plugin/subset.hpp"

namespace vmp {
namespace detail {
namespace {

enum GaussianChainPart { by_step, by_sequence };

/// The posterior of one sequence.
template <class Number>
class Smoother {
 public:
  Smoother(const Belief& belief, const Sequence& sequence, Index size, int moves_part)
      : belief_(belief), sequence_(sequence), size_(size), moves_part_(moves_part) {}

  /// Writes the moments, and returns the entropy.
  double update(Belief& result) const {
    const std::vector<Conditional> conditionals = eliminate();
    const std::vector<Step> smoothed = smooth(conditionals);
    record(result, [&](Index t) { return smoothed[t]; });
    // Each observed step given the next, and the last of them on its own.
    double log_det = smoothed.front().mean.allFinite() ? 0 : missing;
    for (Index t = 0; t < sequence_.informed; ++t) {
      log_det += t + 1 < sequence_.informed ? conditionals[t].precision.log_det
                                            : -FactoredOf<Number>(smoothed[t].covariance).log_det;
    }
    return (static_cast<double>(sequence_.informed * size_) * (1 + log_two_pi) - log_det) / 2;
  }

  void point(const Values& values, Belief& result) const {
    const MatrixOf<Number> none = MatrixOf<Number>::Zero(size_, size_);
    record(result, [&](Index t) {
      return Step{Eigen::Map<const Vector>(values[sequence_.first + t], size_).template cast<Number>(), none,
                  none};
    });
  }

  void draw(Random& random, double* values) const {
    const std::vector<Conditional> conditionals = eliminate();
    VectorOf<Number> x = VectorOf<Number>::Zero(size_);
    for (Index t = sequence_.length; t-- > 0;) {
      allow_interruption_at(t);
      const Conditional& each = conditionals[t];
      const VectorOf<Number> noise = standard_normal(size_, random).template cast<Number>();
      x = each.offset + each.gain * x + each.precision.inverse_root * noise;
      Eigen::Map<Vector>(values + (sequence_.first + t) * size_, size_) = x.template cast<double>();
    }
  }

  /// Writes the named one of the variance, the covariance and the lag covariance at each step.
  void spread(const std::string& name, Table& values) const {
    const std::vector<Step> smoothed = smooth(eliminate());
    for (Index t = 0; t < sequence_.length; ++t) {
      allow_interruption_at(t);
      const Step& step = smoothed[t];
      const ColumnOf<Number> row = name == "variance"
                                       ? ColumnOf<Number>(step.covariance.diagonal())
                                       : flat(name == "covariance" ? step.covariance : step.lag_covariance);
      values.row(sequence_.first + t) = row.template cast<double>();
    }
  }

 private:
  /// x_t given x_(t+1) is Normal(offset + gain x_(t+1), precision).
  struct Conditional {
    FactoredOf<Number> precision;
    VectorOf<Number> offset;
    MatrixOf<Number> gain;
  };
  struct Step {
    VectorOf<Number> mean;
    MatrixOf<Number> covariance, lag_covariance;
  };
  /// A move's log density is later' coupling' earlier, less half of each one's square under its precision.
  struct Coefficients {
    MatrixOf<Number> earlier, later, coupling;
  };

  Index square() const { return size_ * size_; }
  static ColumnOf<Number> flat(const MatrixOf<Number>& matrix) {
    return MatrixOf<Number>(matrix.transpose()).reshaped();
  }
  Index row_of_move(Index later) const {
    return moves_part_ == by_step ? sequence_.first + later : sequence_.index;
  }

  ColumnOf<Number> natural_row(int part, Index row) const {
    return ColumnOf<Number>::NullaryExpr(belief_.natural[part].cols(), [&](Index column) {
      return natural_at<Number>(belief_, part, row, column);
    });
  }
  static void write(Belief& result, int part, Index row, Index first_column,
                    const ColumnOf<Number>& moments) {
    for (Index i = 0; i < moments.size(); ++i) set_moment(result, part, row, first_column + i, moments[i]);
  }

  Coefficients move_into(Index t) const {
    const ColumnOf<Number> row = natural_row(moves_part_, row_of_move(t)).tail(3 * square() + 1);
    Coefficients move{-2 * symmetric(&row[0], size_), -2 * symmetric(&row[square()], size_),
                      Eigen::Map<const MatrixOf<Number>>(&row[2 * square()], size_, size_)};
    // A forecast must tell nothing about the step before it.
    if (t >= sequence_.informed)
      move.earlier = move.coupling * FactoredOf<Number>(move.later).inverse * move.coupling.transpose();
    return move;
  }

  std::vector<Conditional> eliminate() const {
    const ColumnOf<Number> start = natural_row(by_sequence, sequence_.index);
    std::vector<Conditional> conditionals;
    MatrixOf<Number> carried_precision = -2 * symmetric(&start[size_], size_);
    VectorOf<Number> carried_linear = start.head(size_);
    Coefficients move;
    for (Index t = 0; t < sequence_.length; ++t) {
      allow_interruption_at(t);
      if (t + 1 == sequence_.length) {
        move.earlier = move.later = move.coupling = MatrixOf<Number>::Zero(size_, size_);
      } else if (t == 0 || moves_part_ == by_step || t + 1 == sequence_.informed) {
        move = move_into(t + 1);
      }
      const ColumnOf<Number> own = natural_row(by_step, sequence_.first + t).head(size_ + square());
      const FactoredOf<Number> precision(carried_precision - 2 * symmetric(&own[size_], size_) +
                                         move.earlier);
      const VectorOf<Number> linear = carried_linear + own.head(size_).matrix();
      conditionals.push_back({precision, precision.solve(linear), precision.solve(move.coupling)});
      carried_precision = move.later - move.coupling.transpose() * conditionals.back().gain;
      carried_linear = move.coupling.transpose() * conditionals.back().offset;
    }
    return conditionals;
  }

  std::vector<Step> smooth(const std::vector<Conditional>& conditionals) const {
    std::vector<Step> smoothed(conditionals.size());
    Step next{VectorOf<Number>::Zero(size_), MatrixOf<Number>::Zero(size_, size_), {}};
    for (auto t = conditionals.size(); t-- > 0;) {
      const Conditional& each = conditionals[t];
      const MatrixOf<Number> lag = each.gain * next.covariance;
      smoothed[t] = next = Step{each.offset + each.gain * next.mean,
                                each.precision.inverse + lag * each.gain.transpose(), lag};
    }
    return smoothed;
  }

  void record(Belief& result, const std::function<Step(Index)>& step_at) const {
    Step before;
    ColumnOf<Number> own(size_ + square()), move(3 * square() + 1),
        moves = ColumnOf<Number>::Zero(move.size());
    for (Index t = 0; t < sequence_.length; ++t) {
      allow_interruption_at(t);
      const Step step = step_at(t);
      const ColumnOf<Number> outer = flat(step.covariance + step.mean * step.mean.transpose());
      if (moves_part_ == by_step) moves.setZero();
      if (t > 0 && t < sequence_.informed) {
        move << own.tail(square()), outer,
            flat(before.lag_covariance.transpose() + step.mean * before.mean.transpose()), Number(1);
        moves += move;
      }
      if (moves_part_ == by_step || t + 1 == sequence_.length)
        write(result, moves_part_, row_of_move(t), own.size(), moves);
      own << step.mean.array(), outer;
      write(result, by_step, sequence_.first + t, 0, own);
      if (t == 0)
        write(result, by_sequence, sequence_.index, 0, own * Number(sequence_.informed > 0 ? 1 : 0));
      before = step;
    }
  }

  const Belief& belief_;
  Sequence sequence_;
  Index size_;
  int moves_part_;
};

class GaussianChainFamily final : public PathFamily, public KeepsRemainders, public Divisible {
  template <class Body>
  auto with_smoother(const Belief& belief, const Sequence& sequence, const Body& body) const {
    return belief.extra.empty() ? body(Smoother<double>(belief, sequence, size_, moves_part_))
                                : body(Smoother<Precise>(belief, sequence, size_, moves_part_));
  }

 public:
  /// If it is `driven`, its parameters differ from step to step, so each step holds the statistics of the
  /// move into it. Otherwise they are summed by sequence. Either way they are the last columns of their part.
  GaussianChainFamily(const Plates& outer, const Plate& time, Index size, bool driven)
      : PathFamily(outer, time), size_(size), moves_part_(driven ? by_step : by_sequence) {}

  std::string name() const override { return "Gaussian chain"; }
  FamilyPtr for_subset(const Subset& subset, const Plates& plates) const override {
    return std::make_shared<const GaussianChainFamily>(subset.of(chains()), subset.of(plates.back()), size_,
                                                       moves_part_ == by_step);
  }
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
      with_smoother(belief, sequence, [&](const auto& smoother) { smoother.spread(name, values); });
    });
    return {values, item};
  }

 private:
  Index square() const { return size_ * size_; }
  Index grain() const override { return 256; }

  double update_sequence(Belief& belief, const Sequence& sequence, double*) const override {
    return with_smoother(belief, sequence, [&](const auto& smoother) { return smoother.update(belief); });
  }

  void point_sequence(const Values& values, const Sequence& sequence, Belief& belief) const override {
    with_smoother(belief, sequence, [&](const auto& smoother) { smoother.point(values, belief); });
  }

  void draw_sequence(const Belief& belief, const Sequence& sequence, Random& random,
                     double* values) const override {
    with_smoother(belief, sequence, [&](const auto& smoother) { smoother.draw(random, values); });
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
