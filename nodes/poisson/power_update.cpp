// Gains raised to real covariates have log-normal posteriors. Each unit takes a Newton step in the means of
// all its log gains and its log baseline together, and a fixed-point step in the variances.
//
// The step is guarded without another pass over the cells. If no cell's log rate moves by more than r, then
// exp(y) <= 1 + y + y^2 (e^r - 1 - r) / r^2, which bounds the ELBO's gain by sums that the step needed
// anyway.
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

  /// `reach` is the largest size of each x. Coordinates from `first` on may move.
  Step solve(const Column& reach, Index first) const {
    const Index size = linear.size(), free = size - first;
    const Vector gradient = (linear - prior).matrix() - curvature.col(0);
    Step step{Column::Zero(size), 1 / (curvature.diagonal().array() + prior) - variance};
    step.variance[0] = 0;
    const Matrix hessian = curvature + Matrix(prior.matrix().asDiagonal());
    step.mean.tail(free) = Factored(hessian.bottomRightCorner(free, free)).inverse * gradient.tail(free);
    for (int halving = 0; halving < 60; ++halving) {
      if (least_gain(step, reach) >= 0) return step;
      step = {step.mean / 2, step.variance / 2};
    }
    return {Column::Zero(size), Column::Zero(size)};
  }

  double least_gain(const Step& step, const Column& reach) const {
    const Vector mean = step.mean;
    const Column squares = curvature.diagonal();
    const double spread = (reach.square() * step.variance.abs()).sum() / 2;
    const double range = (reach * step.mean.abs()).sum() + spread;
    const double size = std::sqrt(std::max(mean.dot(curvature * mean), 0.0)) +
                        std::sqrt(spread * (squares * step.variance.abs()).sum() / 2);
    const double bend = range < 1e-4 ? 0.5 + range : (std::expm1(range) - range) / (range * range);
    const double cost = mean.dot(curvature.col(0)) + (squares * step.variance).sum() / 2 + bend * size * size;
    return (linear * step.mean - prior * (step.mean + step.variance / 2).expm1() +
            (step.variance / variance).log1p() / 2)
               .sum() -
           cost;
  }
};

class PowerUpdate final : public Update {
 public:
  PowerUpdate(const Model& model, FactorId factor, const Layout& layout, std::size_t term)
      : factor_(factor),
        layout_(layout),
        gain_(layout.powers[term].gain),
        spikes_(layout.exponent_spikes[term]),
        baseline_(find_baseline(model, layout, gain_)),
        size_(gain_.fold.size + 1) {
    Table x(layout.cells->lines, size_);
    x << Column::Ones(x.rows()), layout.exponents[term];
    reach_ = x.rows() > 0 ? x.abs().colwise().maxCoeff().transpose().eval() : Column::Ones(size_).eval();
    products_.resize(x.rows(), size_ * (size_ + 1) / 2);
    each_pair([&](Index pair, Index i, Index j) { products_.col(pair) = x.col(i) * x.col(j); });
    for (Index column = 0; column < layout.cells->columns; ++column)
      columns_of_unit_[gain_.at(column)].push_back(column);
  }

  std::vector<VarId> partners() const override {
    return baseline_ ? std::vector{baseline_->variable} : std::vector<VarId>{};
  }

  /// At a gain of 1, and narrow enough that no rate overflows.
  bool start(Session& session) const override {
    std::vector<Table> natural = session.belief(gain_.variable).natural;
    for (Index e = 0; e < natural[0].rows(); ++e)
      LogMoments{0, 1e-3 / reach_.square().maxCoeff()}.put(natural[0], e);
    session.set(gain_.variable, {}, natural);
    return true;
  }

  void run(Session& session, const Slice&) const override {
    Rates& rates = Rates::of(session, layout_);
    const Table sums = rates.weighted_sums(products_).colwise() * rates.column_scale();
    const Table prior = std::move(session.collect(gain_.variable, {}, all_but(factor_))[0]);
    std::vector<Table> gains = session.belief(gain_.variable).natural, baselines;
    Table baseline_prior;
    if (baseline_) {
      baselines = session.belief(baseline_->variable).natural;
      baseline_prior = std::move(session.collect(baseline_->variable, {}, all_but(factor_))[0]);
    }

    for (Index unit = 0; unit < gain_.elements; ++unit) {
      const auto element = [&](Index i) { return gain_.fold.element(unit, i - 1); };
      UnitProblem problem{Matrix::Zero(size_, size_), Column::Zero(size_), Column::Zero(size_),
                          Column::Ones(size_)};
      for (Index i = 1; i < size_; ++i) {
        const auto [shape, rate] = GammaShapeRate::at(prior, element(i));
        problem.linear[i] = shape;
        problem.prior[i] = rate * session.belief(gain_.variable).moments[0](element(i), x_column);
        problem.variance[i] = LogMoments::at(gains[0], element(i)).variance;
      }
      const auto found = columns_of_unit_.find(element(1));
      const bool has_data = found != columns_of_unit_.end();
      if (has_data) add_counts(found->second, sums, problem);
      const Index b = baseline_ && has_data ? baseline_->at(found->second.front()) : -1;
      if (b >= 0) {
        const auto [shape, rate] = GammaShapeRate::at(baseline_prior, b);
        problem.linear[0] += shape;
        problem.prior[0] = rate * PositiveMoments(session, *baseline_).mean(b);
      }

      const UnitProblem::Step step =
          problem.solve(has_data ? reach_ : Column::Zero(size_).eval(), b >= 0 ? 0 : 1);
      if (b >= 0) baselines[0](b, x_column) *= std::exp(-step.mean[0]);
      for (Index i = 1; i < size_; ++i) {
        const auto [mean, variance] = LogMoments::at(gains[0], element(i));
        LogMoments{mean + step.mean[i], variance + step.variance[i]}.put(gains[0], element(i));
      }
    }
    session.set(gain_.variable, {}, gains);
    if (baseline_) session.set(baseline_->variable, {}, baselines);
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

void bind_power_update(Model& model, FactorId factor, const Layout& layout, std::size_t term) {
  const VarId id = layout.powers[term].gain.variable;
  Variable& gain = model.variables[id];
  if (!gain.is_latent()) return;
  if (gain.update)
    model.graph.refuse(
        id, "it is raised to real powers in two places. Join the two sets of counts as rows of one");
  gain.linear = false;
  gain.update = std::make_shared<const PowerUpdate>(model, factor, layout, term);
}

}  // namespace vmp::detail
