// x_0 ~ Normal(start_mean, start_precision), and x_t ~ Normal(dynamics x_(t-1) + input, precision).
// The posterior is Gaussian with a block-tridiagonal precision: eliminate forward, then substitute back.
#include "gaussian/gaussian_chain.hpp"

#include <algorithm>
#include <array>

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

/// The posterior of one sequence. A fixed `Size` of the state spares each step its allocations.
template <class Number, int Size = Eigen::Dynamic>
class Smoother {
  using Square = MatrixOf<Number, Size>;
  using State = VectorOf<Number, Size>;
  using Factors = FactoredOf<Number, Size>;
  /// A row of a belief's table.
  using Row = Eigen::Array<Number, Eigen::Dynamic, 1, 0,
                           Size == Eigen::Dynamic ? Size : 4 * Size * Size + 3 * Size + 1>;

 public:
  Smoother(const Belief& belief, const Sequence& sequence, Index size, int moves_part, bool has_input)
      : belief_(belief),
        sequence_(sequence),
        size_(size),
        moves_part_(moves_part),
        move_width_(3 * square() + 1 + (has_input ? 2 * size : 0)) {}

  /// Writes the moments, and returns the entropy.
  double update(Belief& result) const {
    const std::vector<Conditional> conditionals = eliminate();
    const std::vector<Step> smoothed = smooth(conditionals);
    record(result, [&](Index t) { return smoothed[t]; });
    // Each observed step given the next, and the last of them on its own.
    double log_det = smoothed.front().mean.allFinite() ? 0 : missing;
    for (Index t = 0; t < sequence_.informed; ++t) {
      log_det += t + 1 < sequence_.informed ? conditionals[t].precision.log_det
                                            : -Factors(smoothed[t].covariance).log_det;
    }
    return (static_cast<double>(sequence_.informed * size_) * (1 + log_two_pi) - log_det) / 2;
  }

  void point(const Values& values, Belief& result) const {
    const Square none = Square::Zero(size_, size_);
    record(result, [&](Index t) {
      return Step{Eigen::Map<const Vector>(values[sequence_.first + t], size_).template cast<Number>(), none,
                  none};
    });
  }

  void draw(Random& random, double* values) const {
    const std::vector<Conditional> conditionals = eliminate();
    State x = State::Zero(size_);
    for (Index t = sequence_.length; t-- > 0;) {
      allow_interruption_at(t);
      const Conditional& each = conditionals[t];
      const State noise = standard_normal(size_, random).template cast<Number>();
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
      const Row row = name == "variance" ? Row(step.covariance.diagonal())
                                         : flat(name == "covariance" ? step.covariance : step.lag_covariance);
      values.row(sequence_.first + t) = row.template cast<double>();
    }
  }

 private:
  /// x_t given x_(t+1) is Normal(offset + gain x_(t+1), precision).
  struct Conditional {
    Factors precision;
    State offset;
    Square gain;
  };
  struct Step {
    State mean;
    Square covariance, lag_covariance;
  };
  /// A move's log density is later' coupling' earlier, less half of each one's square under its precision.
  /// An input adds a term that is linear in each.
  struct Coefficients {
    Square earlier, later, coupling;
    State earlier_pull, later_pull;
  };

  Index square() const { return size_ * size_; }
  bool has_input() const { return move_width_ > 3 * square() + 1; }
  static Row flat(const Square& matrix) { return Square(matrix.transpose()).reshaped(); }
  Index row_of_move(Index later) const {
    return moves_part_ == by_step ? sequence_.first + later : sequence_.index;
  }

  Row natural_row(int part, Index row) const {
    return Row::NullaryExpr(belief_.natural[part].cols(),
                            [&](Index column) { return natural_at<Number>(belief_, part, row, column); });
  }
  static void write(Belief& result, int part, Index row, Index first_column, const Row& moments) {
    for (Index i = 0; i < moments.size(); ++i) set_moment(result, part, row, first_column + i, moments[i]);
  }

  Coefficients move_into(Index t) const {
    const Row row = natural_row(moves_part_, row_of_move(t)).tail(move_width_);
    const State none = State::Zero(size_);
    Coefficients move{-2 * symmetric<Number, Size>(&row[0], size_),
                      -2 * symmetric<Number, Size>(&row[square()], size_),
                      Eigen::Map<const Square>(&row[2 * square()], size_, size_), none, none};
    if (has_input()) move.earlier_pull = row.tail(2 * size_).head(size_), move.later_pull = row.tail(size_);
    if (t < sequence_.informed) return move;
    // A forecast must tell nothing about the step before it.
    const Square carried = move.coupling * Factors(move.later).inverse;
    move.earlier = carried * move.coupling.transpose();
    if (has_input()) move.earlier_pull = -(carried * move.later_pull);
    return move;
  }

  std::vector<Conditional> eliminate() const {
    const Row start = natural_row(by_sequence, sequence_.index);
    std::vector<Conditional> conditionals;
    conditionals.reserve(sequence_.length);
    Square carried_precision = -2 * symmetric<Number, Size>(&start[size_], size_);
    State carried_linear = start.head(size_);
    Coefficients move{};
    for (Index t = 0; t < sequence_.length; ++t) {
      allow_interruption_at(t);
      if (t + 1 == sequence_.length) {
        move.earlier = move.later = move.coupling = Square::Zero(size_, size_);
        move.earlier_pull = move.later_pull = State::Zero(size_);
      } else if (t == 0 || moves_part_ == by_step || t + 1 == sequence_.informed) {
        move = move_into(t + 1);
      }
      const Row own = natural_row(by_step, sequence_.first + t).head(size_ + square());
      const Factors precision(carried_precision - 2 * symmetric<Number, Size>(&own[size_], size_) +
                              move.earlier);
      State linear = carried_linear + own.head(size_).matrix();
      if (has_input()) linear += move.earlier_pull;
      conditionals.push_back({precision, precision.solve(linear), precision.solve(move.coupling)});
      carried_precision = move.later - move.coupling.transpose() * conditionals.back().gain;
      carried_linear = move.coupling.transpose() * conditionals.back().offset;
      if (has_input()) carried_linear += move.later_pull;
    }
    return conditionals;
  }

  std::vector<Step> smooth(const std::vector<Conditional>& conditionals) const {
    std::vector<Step> smoothed(conditionals.size());
    Step next{State::Zero(size_), Square::Zero(size_, size_), Square::Zero(size_, size_)};
    for (auto t = conditionals.size(); t-- > 0;) {
      const Conditional& each = conditionals[t];
      const Square lag = each.gain * next.covariance;
      smoothed[t] = next = Step{each.offset + each.gain * next.mean,
                                each.precision.inverse + lag * each.gain.transpose(), lag};
    }
    return smoothed;
  }

  template <class StepAt>
  void record(Belief& result, const StepAt& step_at) const {
    Step before = step_at(0);
    Row own(size_ + square()), move(move_width_), moves = Row::Zero(move.size());
    for (Index t = 0; t < sequence_.length; ++t) {
      allow_interruption_at(t);
      const Step step = step_at(t);
      const Row outer = flat(step.covariance + step.mean * step.mean.transpose());
      if (moves_part_ == by_step) moves.setZero();
      if (t > 0 && t < sequence_.informed) {
        move.head(3 * square() + 1) << own.tail(square()), outer,
            flat(before.lag_covariance.transpose() + step.mean * before.mean.transpose()), Number(1);
        if (has_input()) move.tail(2 * size_) << before.mean.array(), step.mean.array();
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
  Index move_width_;
};

class GaussianChainFamily final : public PathFamily, public KeepsRemainders, public Divisible {
  template <class Body>
  auto with_smoother(const Belief& belief, const Sequence& sequence, const Body& body) const {
    if (size_ == 1 && belief.extra.empty())
      return body(Smoother<double, 1>(belief, sequence, size_, moves_part_, has_input_));
    return belief.extra.empty() ? body(Smoother<double>(belief, sequence, size_, moves_part_, has_input_))
                                : body(Smoother<Precise>(belief, sequence, size_, moves_part_, has_input_));
  }

 public:
  /// If it is `driven`, its parameters differ from step to step, so each step holds the statistics of the
  /// move into it. Otherwise they are summed by sequence. Either way they are the last columns of their part.
  GaussianChainFamily(const Plates& outer, const Plate& time, Index size, bool driven, bool has_input = false)
      : PathFamily(outer, time),
        size_(size),
        moves_part_(driven ? by_step : by_sequence),
        has_input_(has_input) {}

  std::string name() const override { return "Gaussian chain"; }
  FamilyPtr for_subset(const Subset& subset, const Plates& plates) const override {
    return std::make_shared<const GaussianChainFamily>(subset.of(chains()), subset.of(plates.back()), size_,
                                                       moves_part_ == by_step, has_input_);
  }
  Shape value_shape() const override { return {size_}; }

  std::vector<Statistic> start_statistics() const {
    return {{stat::first_x, size_}, {stat::first_square, square()}};
  }
  std::vector<Statistic> move_statistics() const {
    std::vector<Statistic> statistics{{stat::earlier_square, square()},
                                      {stat::later_square, square()},
                                      {stat::later_by_earlier, square()},
                                      {stat::moves}};
    if (has_input_) statistics.insert(statistics.end(), {{stat::earlier_x, size_}, {stat::later_x, size_}});
    return statistics;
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
  bool has_input_;
};

}  // namespace
}  // namespace detail

Var gaussian_chain(Graph& graph, const std::string& name, const Plates& plates, const Plate& time,
                   const Plate& dimensions, const GaussianChainParameters& parameters,
                   const Location& where) {
  using namespace detail;
  const Plates steady = GaussianChainFamily(plates, time, 0, false).parameter_plates();
  const auto& [start_mean, start_precision, dynamics, precision, input] = parameters;
  const bool is_driven = std::ranges::any_of(std::array{dynamics, precision, input}, [&](const Expr& each) {
    return varies_beyond(each, steady, dimensions);
  });
  const auto family = std::make_shared<const GaussianChainFamily>(plates, time, dimensions.size(), is_driven,
                                                                  static_cast<bool>(input));
  detail::Declaring variable(graph, {name, family->steps(), family, dimensions}, where);
  const std::vector<Index>& starts = time.starts();
  if (dimensions.size() == 0 || time.size() == 0 || std::ranges::adjacent_find(starts) != starts.end()) {
    variable.refuse("it needs at least one dimension, and at least one step in each sequence");
  }
  variable.add_density(multivariate_normal_density(stat::first_x, stat::first_square),
                       family->start_statistics(),
                       {{{"start_mean", start_mean, domain::vector(dimensions)}},
                        {{"start_precision", start_precision, domain::precision_matrix(dimensions)}}},
                       family->parameter_plates());
  const Plates moves = is_driven ? family->steps() : steady;
  std::vector<Input> inputs{{{"dynamics", dynamics, domain::vector(dimensions)}, dimensions},
                            {{"precision", precision, strictly_positive()}, dimensions}};
  const bool is_full = is_matrix(precision, dimensions.size(), moves);
  if (is_full) inputs[1] = {{"precision", precision, domain::precision_matrix(dimensions)}};
  // A full precision ties the rows of the dynamics together.
  inputs[0].coupled = is_full && dimensions.size() > 1;
  if (input) inputs.push_back({{"input", input, domain::vector(dimensions)}});
  variable.add_density(dynamics_density(dimensions.size()), family->move_statistics(), inputs, moves);
  std::vector<Expr> arguments{start_mean, start_precision, dynamics, precision};
  if (input) arguments.push_back(input);
  return variable.finish(arguments);
}

}  // namespace vmp
