// Moves a shape c together with its children y ~ Gamma(c, c d). With the children at their optimum, the
// objective in c is a negative binomial likelihood, which Newton's method climbs in log c.
#include <algorithm>

#include "families/gamma.hpp"
#include "vmp/detail/session.hpp"
#include "vmp/detail/special.hpp"

namespace vmp::detail {
namespace {

constexpr double longest_step = 1.5, shortest_step = 1e-7;
constexpr double shortest_retry = 0.01;
constexpr int most_steps = 4;

class ShapeUpdate final : public Update {
 public:
  ShapeUpdate(const Model& model, FactorId prior, VarId shape)
      : prior_(prior),
        shape_(shape),
        child_(model.graph.factors[prior].child()),
        shape_of_child_(model.variables[child_].plates, model.variables[shape].plates) {}

  std::vector<VarId> partners() const override { return {child_}; }

  void run(Session& session, const Slice& slice) const override {
    const Table evidence = std::move(session.collect(child_, slice, all_but(prior_))[0]);
    for (int count = 0; count < most_steps; ++count)
      if (step(session, slice, evidence) < longest_step / 2) break;
  }

 private:
  /// Returns the size of the step taken.
  double step(Session& session, const Slice& slice, const Table& evidence) const {
    const Elements children(session.model().variables[child_].plates, slice);
    const Elements shapes(session.model().variables[shape_].plates, slice);
    const Table prior = std::move(session.collect(child_, slice, only(prior_))[0]);
    Column used = Column::Ones(count(session.model().variables[shape_].plates));
    Column slope = Column::Zero(used.size()), steps = slope;

    const auto move = [&](const Column& growth) {
      std::vector<Table> natural{Table(prior.rows(), prior.cols())};
      children.each([&](Index j) {
        const auto [shape, rate] = GammaShapeRate::at(prior, j);
        const double factor = growth[shape_of_child_[j]];
        GammaShapeRate{shape * factor + evidence(j, log_column), rate * factor - evidence(j, x_column)}.put(
            natural[0], j);
      });
      session.set(child_, slice, natural);
      session.update(shape_, slice);

      double objective = session.entropy(child_, slice) + session.local_elbo({shape_}, slice);
      const Table& moments = session.belief(child_).moments[0];
      children.each([&](Index j) { objective += (evidence.row(j) * moments.row(j)).sum(); });
      return objective;
    };

    const Column unchanged = Column::Ones(used.size());
    const double plain = move(unchanged);
    children.each([&](Index j) {
      const auto [shape, rate] = GammaShapeRate::at(session.belief(child_).natural[0], j);
      const auto [c, prior_rate] = GammaShapeRate::at(prior, j);
      const double pull = prior_rate / c / rate;
      used[shape_of_child_[j]] = c;
      slope[shape_of_child_[j]] += trigamma(shape) - 2 * pull + shape * pull * pull;
    });
    const Belief& shape = session.belief(shape_);
    shapes.each([&](Index s) {
      steps[s] = shape_step(used[s], shape.moments[0](s, x_column), shape_variance(shape, s), slope[s]);
    });
    if (steps.abs().maxCoeff() < shortest_step) return 0;
    const auto taken = try_shape_steps(steps, [&](const Column& growth) { return move(growth) >= plain; });
    if (!taken) move(unchanged);
    return taken.value_or(0);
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

std::optional<double> try_shape_steps(const Column& steps, const std::function<bool(const Column&)>& keeps) {
  double reach = steps.size() > 0 ? steps.abs().maxCoeff() : 0;
  do {
    if (keeps(steps.min(reach).max(-reach).exp())) return reach;
    reach /= 4;
  } while (reach > shortest_retry);
  return {};
}

void bind_shape_update(Model& model, FactorId factor) {
  const std::optional<VarId> shape = tied_shape(model, factor);
  const VarId child_id = model.graph.factors[factor].child();
  const Variable& child = model.variables[child_id];
  if (!shape || !is_plain_gamma(child) || count(child.plates) == 0) return;
  Variable& parent = model.variables[*shape];
  // The children's other factors must not change when the shape does, and both must share their loop.
  if (model.shared_factors(child_id, *shape) > 1 || parent.update || parent.loop != child.loop) return;
  parent.update = std::make_shared<const ShapeUpdate>(model, factor, *shape);
}

}  // namespace vmp::detail
