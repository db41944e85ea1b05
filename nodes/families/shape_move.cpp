// Moves a shape c together with its children y ~ Gamma(c, c d). With the children at their optimum, the
// objective in c is a negative binomial likelihood, which Newton's method climbs in log c.
#include <algorithm>

#include "families/gamma.hpp"
#include "support/special_kernels.hpp"

namespace vmp::detail {
namespace {

constexpr double longest_step = 1.5, shortest_step = 1e-7;
constexpr double shortest_retry = 0.01;
constexpr int most_steps = 4;

class ShapeMove final : public Move {
 public:
  ShapeMove(const Structure& graph, FactorId prior, VarId shape)
      : prior_(prior),
        shape_(shape),
        child_(graph.child(prior)),
        shape_of_child_(graph[child_].plates, graph[shape].plates) {}

  std::vector<VarId> variables() const override { return {shape_, child_}; }

  /// Each step is shortened here, against the plain update, so a shorter whole would be no better.
  bool propose(Trial& trial, const Slice& slice, double share) const override {
    if (share < 1) return false;
    const Table evidence = std::move(trial.messages(child_, slice, all_but(prior_))[0]);
    for (int count = 0; count < most_steps; ++count)
      if (step(trial, slice, evidence) < longest_step / 2) break;
    return true;
  }

 private:
  /// Returns the size of the step taken.
  double step(Trial& trial, const Slice& slice, const Table& evidence) const {
    const Elements children(trial.graph()[child_].plates, slice);
    const Elements shapes(trial.graph()[shape_].plates, slice);
    const Table prior = std::move(trial.messages(child_, slice, only(prior_))[0]);
    Column used = Column::Ones(count(trial.graph()[shape_].plates));
    Column slope = Column::Zero(used.size()), steps = slope;

    const auto move = [&](const Column& growth) {
      std::vector<Table> natural(1);
      natural[0].resize(prior.rows(), prior.cols());
      children.each([&](Index j) {
        const auto [shape, rate] = GammaShapeRate::at(prior, j);
        const double factor = growth[shape_of_child_[j]];
        GammaShapeRate{shape * factor + evidence(j, log_column), rate * factor - evidence(j, x_column)}.put(
            natural[0], j);
      });
      trial.set(child_, slice, natural);
      trial.update(shape_, slice);

      double objective = trial.local_elbo({child_, shape_}, slice, [&](FactorId factor) {
        return std::ranges::count(trial.graph()[shape_].factors, factor) > 0;
      });
      const Table& moments = trial[child_].moments[0];
      children.each([&](Index j) {
        objective +=
            evidence(j, x_column) * moments(j, x_column) + evidence(j, log_column) * moments(j, log_column);
      });
      return objective;
    };

    const Column unchanged = Column::Ones(used.size());
    const double plain = move(unchanged);
    const Table& fitted = trial[child_].natural[0];
    Column trigammas(children.size());
    double* next = trigammas.data();
    children.each([&](Index j) { *next++ = GammaShapeRate::at(fitted, j).shape; });
    kernels::trigammas(trigammas.size(), trigammas.data(), trigammas.data());
    next = trigammas.data();
    children.each([&](Index j) {
      const auto [shape, rate] = GammaShapeRate::at(fitted, j);
      const auto [c, prior_rate] = GammaShapeRate::at(prior, j);
      const double pull = prior_rate / (c * rate);
      used[shape_of_child_[j]] = c;
      slope[shape_of_child_[j]] += *next++ - 2 * pull + shape * pull * pull;
    });
    const Belief& shape = trial[shape_];
    shapes.each([&](Index s) {
      steps[s] = shape_step(used[s], shape.moments[0](s, x_column), shape_variance(shape, s), slope[s]);
    });
    if (steps.abs().maxCoeff() < shortest_step) return 0;
    for (double share = 1; const std::optional<Column> growth = shape_growth(steps, share); share /= 4)
      if (move(*growth) >= plain) return share * steps.abs().maxCoeff();
    move(unchanged);
    return 0;
  }

  FactorId prior_;
  VarId shape_, child_;
  IndexMap shape_of_child_;
};

}  // namespace

double shape_step(double used, double mean, double variance, double slope) {
  // The shape's posterior is nearly Gamma(k, k / mean).
  const double k = mean * mean / variance;
  const double gradient = k * (1 - used / mean);
  const double curvature = gradient - k + used * used * slope;
  // Where the objective is convex, as on its plateau at large shapes, the optimum is far away.
  const double step = curvature < 0 ? -gradient / curvature : std::copysign(longest_step, gradient);
  return std::isfinite(curvature) ? std::clamp(step, -longest_step, longest_step) : 0;
}

std::optional<Column> shape_growth(const Column& steps, double share) {
  const double reach = steps.size() > 0 ? share * steps.abs().maxCoeff() : 0;
  if (share < 1 && reach <= shortest_retry) return {};
  return steps.min(reach).max(-reach).exp();
}

bool meet_only_in(const Structure& graph, FactorId factor, VarId left, VarId right) {
  return std::ranges::all_of(graph[left].factors, [&](FactorId each) {
    return each == factor || std::ranges::count(graph[right].factors, each) == 0;
  });
}

void offer_shape_move(Binding& graph, FactorId factor) {
  const std::optional<VarId> shape = tied_shape(graph, factor);
  const VarId child = graph.child(factor);
  if (shape && is_plain_gamma(graph[child]) && count(graph[child].plates) > 0 &&
      meet_only_in(graph, factor, child, *shape) && graph[*shape].loop == graph[child].loop) {
    graph.add_move(std::make_shared<const ShapeMove>(graph, factor, *shape));
  }
}

}  // namespace vmp::detail
