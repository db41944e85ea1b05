// Moves a shape c together with its children y ~ Gamma(c, c d). With the children at their optimum, the
// objective in c is a negative binomial likelihood, which Newton's method climbs in log c.
#include <algorithm>

#include "families/gamma.hpp"
#include "support/special_kernels.hpp"
#include "vmp/plugin/backtracking.hpp"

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
    const Elements children(trial.graph()[child_].plates, slice);
    const Table evidence = rows_in(children, std::move(trial.messages(child_, slice, all_but(prior_))[0]));
    for (int count = 0; count < most_steps; ++count)
      if (step(trial, slice, children, evidence) < longest_step / 2) break;
    return true;
  }

 private:
  /// The rows of a table with two columns that belong to these children, one after another.
  template <class Whole>
  static Table rows_in(const Elements& children, Whole&& table) {
    if (children.size() == table.rows()) return std::forward<Whole>(table);
    Table rows(children.size(), 2);
    Index i = 0;
    children.each([&](Index j) {
      rows(i, x_column) = table(j, x_column);
      rows(i++, log_column) = table(j, log_column);
    });
    return rows;
  }

  /// Returns the size of the step taken.
  double step(Trial& trial, const Slice& slice, const Elements& children, const Table& evidence) const {
    const Table prior = rows_in(children, std::move(trial.messages(child_, slice, only(prior_))[0]));
    const Index elements = count(trial.graph()[child_].plates);
    std::vector<Table> natural(1);
    natural[0].resize(elements, 2);

    const auto move = [&](const Column& growth) {
      Index i = 0;
      children.each([&](Index j) {
        const double factor = growth[shape_of_child_[j]];
        const auto [shape, rate] = GammaShapeRate::at(prior, i);
        GammaShapeRate{shape * factor + evidence(i, log_column), rate * factor - evidence(i, x_column)}.put(
            natural[0], j);
        ++i;
      });
      trial.set(child_, slice, natural);
      trial.update(shape_, slice);

      const double objective = trial.local_elbo({child_, shape_}, slice, [&](FactorId factor) {
        return std::ranges::count(trial.graph()[shape_].factors, factor) > 0;
      });
      const Table& moments = trial[child_].moments[0];
      return objective + Shards(trial.graph()[child_].plates)
                             .sum(children.size() == elements
                                      ? (evidence * moments).sum()
                                      : (evidence * rows_in(children, moments)).sum());
    };

    const Column unchanged = Column::Ones(count(trial.graph()[shape_].plates));
    const double plain = move(unchanged);
    const auto shapes = prior.col(log_column) + 1 + evidence.col(log_column);
    const Column pull =
        prior.col(x_column) / ((prior.col(log_column) + 1) * (prior.col(x_column) + evidence.col(x_column)));
    Column slopes = shapes;
    kernels::trigammas(slopes.size(), slopes.data(), slopes.data());
    slopes += pull * (shapes * pull - 2);
    Column used = Column::Zero(unchanged.size()), slope = used, steps = used;
    // Neighbours often share a shape, and are then added up at once.
    for (Index first = 0, end = 0; first < slopes.size(); first = end) {
      const Index s = shape_of_child_[children[first]];
      while (end < slopes.size() && shape_of_child_[children[end]] == s) ++end;
      used[s] = GammaShapeRate::at(prior, first).shape;
      slope[s] += slopes.segment(first, end - first).sum();
    }
    join_shards(trial.graph()[child_], trial.graph()[shape_], used, slope);
    const Belief& shape = trial[shape_];
    Elements(trial.graph()[shape_].plates, slice).each([&](Index s) {
      steps[s] = shape_step(used[s] > 0 ? used[s] : 1, shape.moments[0](s, x_column),
                            shape_variance(shape, s), slope[s]);
    });
    const double longest = longest_of(steps, trial.graph()[shape_]);
    if (longest < shortest_step) return 0;
    double taken = 0;
    const bool has_moved = backtrack({.ratio = 0.25}, [&](double share) {
      const std::optional<Column> growth = shape_growth(steps, longest, share);
      taken = share * longest;
      return !growth ? Verdict::hopeless : move(*growth) >= plain ? Verdict::accepted : Verdict::too_long;
    });
    if (!has_moved) move(unchanged);
    return has_moved ? taken : 0;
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

void join_shards(const Variable& child, const Variable& shape, Column& used, Column& slope) {
  const Shards shards(child.plates);
  if (!shards || Shards(shape.plates)) return;
  std::vector<double> sums;
  for (Index s = 0; s < used.size(); ++s)
    sums.insert(sums.end(), {used[s], used[s] > 0 ? 1.0 : 0.0, slope[s]});
  shards.add_up(sums);
  for (Index s = 0; s < used.size(); ++s) {
    used[s] = sums[3 * s] / std::max(sums[3 * s + 1], 1.0);
    slope[s] = sums[3 * s + 2];
  }
}

double longest_of(const Column& steps, const Variable& shape) {
  return Shards(shape.plates).max(steps.size() > 0 ? steps.abs().maxCoeff() : 0);
}

std::optional<Column> shape_growth(const Column& steps, double longest, double share) {
  const double reach = share * longest;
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
  if (shape && is_plain_gamma(graph[child]) && whole_count(graph[child].plates) > 0 &&
      meet_only_in(graph, factor, child, *shape) && graph[*shape].loop == graph[child].loop) {
    graph.add_move(std::make_shared<const ShapeMove>(graph, factor, *shape));
  }
}

}  // namespace vmp::detail
