// Gains raised to real covariates have log-normal posteriors, which the runtime's general step can update one
// by one. That creeps when covariates are correlated, so in this move each unit takes a Newton step in the
// means of all its log gains and its log baseline together, and a fixed-point step in the variances.
#include <Eigen/Cholesky>
#include <algorithm>

#include "families/log_normal.hpp"
#include "poisson/product_factor.hpp"
#include "support/matrices.hpp"

namespace vmp::detail {
namespace {

/// One unit's objective around its present posterior. Coordinate 0 is the log baseline.
struct UnitProblem {
  Matrix curvature;  ///< The sums of expected * x * x', where x starts with a 1.
  Column linear;     ///< The coefficient of each mean: the prior's shape plus the sum of spikes * x.
  Column prior;      ///< The prior's rate times the present mean.
  Column variance;   ///< Of each log gain; entry 0 is unused.

  struct Step {
    Column mean, variance;
  };

  /// `reach` is the largest size of each x. Coordinates from `first` on may move, and no log rate moves by
  /// more than `limit`.
  Step solve(const Column& reach, Index first, double limit) const {
    const Index size = linear.size(), free = size - first;
    const Vector gradient = (linear - prior).matrix() - curvature.col(0);
    Step step{Column::Zero(size), 1 / (curvature.diagonal().array() + prior) - variance};
    step.variance[0] = 0;
    const Matrix hessian = curvature + Matrix(prior.matrix().asDiagonal());
    const Eigen::LLT<Matrix> cholesky(hessian.bottomRightCorner(free, free));
    step.mean.tail(free) = Vector(cholesky.solve(gradient.tail(free)));
    const double range = (reach.max(1) * step.mean.abs() + reach.square() * step.variance.max(0) / 2).sum();
    const double share = std::min(1.0, limit / range);
    return {share * step.mean, share * step.variance};
  }
};

class PowerMove final : public Move {
 public:
  PowerMove(const Structure& graph, FactorId factor, const Layout& layout, std::size_t term,
            const Source* baseline)
      : factor_(factor),
        layout_(layout),
        gain_(layout.powers[term].gain),
        spikes_(layout.exponent_spikes[term]),
        baseline_(baseline),
        size_(gain_.fold.size + 1) {
    Table x(layout.cells->lines, size_);
    x << Column::Ones(x.rows()), layout.exponents[term];
    reach_ = x.rows() > 0 ? x.abs().colwise().maxCoeff().transpose().eval() : Column::Ones(size_).eval();
    for (double& reach : reach_) reach = Shards(graph[graph.child(factor)].plates).max(reach);
    products_.resize(x.rows(), size_ * (size_ + 1) / 2);
    each_pair([&](Index pair, Index i, Index j) { products_.col(pair) = x.col(i) * x.col(j); });
    for (Index column = 0; column < layout.cells->columns; ++column)
      columns_of_unit_[gain_.at(column)].push_back(column);
  }

  std::vector<VarId> variables() const override {
    return baseline_ ? std::vector{gain_.variable, baseline_->variable} : std::vector{gain_.variable};
  }

  /// Starts each gain at 1, with a posterior narrow enough that no rate overflows.
  void start(Trial& trial) const {
    std::vector<Table> natural = trial[gain_.variable].natural;
    for (Index e = 0; e < natural[0].rows(); ++e)
      LogMoments{0, 1e-3 / reach_.square().maxCoeff()}.put(natural[0], e);
    trial.set(gain_.variable, {}, natural);
  }

  bool propose(Trial& trial, const Slice&, double share) const override {
    constexpr double longest_step = 3, shortest_share = 1e-3;
    if (share < shortest_share) return false;
    Rates& rates = Rates::of(trial, layout_);
    const Table sums = rates.weighted_sums(products_).colwise() * rates.column_scale();
    const Table prior = std::move(trial.messages(gain_.variable, {}, all_but(factor_))[0]);
    std::vector<Table> gains = trial[gain_.variable].natural, baselines;
    Table baseline_prior;
    if (baseline_) {
      baselines = trial[baseline_->variable].natural;
      baseline_prior = std::move(trial.messages(baseline_->variable, {}, all_but(factor_))[0]);
    }

    for (Index unit = 0; unit < gain_.elements; ++unit) {
      const auto element = [&](Index i) { return gain_.fold.element(unit, i - 1); };
      UnitProblem problem{Matrix::Zero(size_, size_), Column::Zero(size_), Column::Zero(size_),
                          Column::Ones(size_)};
      for (Index i = 1; i < size_; ++i) {
        const auto [shape, rate] = GammaShapeRate::at(prior, element(i));
        problem.linear[i] = shape;
        problem.prior[i] = rate * trial[gain_.variable].moments[0](element(i), x_column);
        problem.variance[i] = LogMoments::at(gains[0], element(i)).variance;
      }
      const auto found = columns_of_unit_.find(element(1));
      const bool has_data = found != columns_of_unit_.end();
      if (has_data) add_counts(found->second, sums, problem);
      const Index b = baseline_ && has_data ? baseline_->at(found->second.front()) : -1;
      if (b >= 0) {
        const auto [shape, rate] = GammaShapeRate::at(baseline_prior, b);
        problem.linear[0] += shape;
        problem.prior[0] = rate * PositiveMoments(trial, *baseline_).mean(b);
      }

      const UnitProblem::Step step =
          problem.solve(has_data ? reach_ : Column::Zero(size_).eval(), b >= 0 ? 0 : 1, share * longest_step);
      if (b >= 0) baselines[0](b, x_column) *= std::exp(-step.mean[0]);
      for (Index i = 1; i < size_; ++i) {
        const auto [mean, variance] = LogMoments::at(gains[0], element(i));
        LogMoments{mean + step.mean[i], variance + step.variance[i]}.put(gains[0], element(i));
      }
    }
    trial.set(gain_.variable, {}, gains);
    if (baseline_) trial.set(baseline_->variable, {}, baselines);
    return true;
  }

 private:
  template <class Visit>
  void each_pair(const Visit& visit) const {
    for (Index i = 0, pair = 0; i < size_; ++i)
      for (Index j = 0; j <= i; ++j) visit(pair++, i, j);
  }

  void add_counts(const std::vector<Index>& columns, const Table& sums, UnitProblem& problem) const {
    for (const Index column : columns) {
      each_pair([&](Index pair, Index i, Index j) {
        problem.curvature(j, i) = problem.curvature(i, j) += sums(column, pair);
      });
      problem.linear[0] += layout_.column_spikes[column];
      problem.linear.tail(size_ - 1) += spikes_.row(column).transpose();
    }
  }

  FactorId factor_;
  const Layout& layout_;
  const Source& gain_;
  const Table& spikes_;
  const Source* baseline_;
  Index size_;
  Column reach_;
  Table products_;                                       ///< By line, x_i * x_j for each pair.
  std::map<Index, std::vector<Index>> columns_of_unit_;  ///< By a unit's first gain.
};

}  // namespace

void offer_power_move(Binding& graph, FactorId factor, const Layout& layout, std::size_t term) {
  const Source& gain = layout.powers[term].gain;
  if (!graph[gain.variable].is_latent()) return;
  const auto alone = std::make_shared<const PowerMove>(graph, factor, layout, term, nullptr);
  graph.set_start(gain.variable, [alone](Trial& trial) { alone->start(trial); });
  // The move takes all other messages for those of a Gamma prior.
  if (graph[gain.variable].factors.size() > 2 || graph[gain.variable].loop ||
      !sees_all_counts(graph, factor, gain.variable))
    return;
  if (const Source* baseline = find_baseline(graph, factor, layout, gain))
    graph.add_move(std::make_shared<const PowerMove>(graph, factor, layout, term, baseline));
  graph.add_move(alone);
}

}  // namespace vmp::detail
