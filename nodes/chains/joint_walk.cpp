// A posterior for a running product in which y = log x is a Gaussian chain, so that it can know a level
// better than the steps that led there. Its precision is that of sum_t level_t y_t^2 + step_t (y_t -
// y_(t-1))^2, from y = 0 before the start. Every expectation in the ELBO is exact. An update moves `level`
// and `step` toward the energy's curvature and takes a Newton step in the mean, halving both until the bound
// rises.
#include "chains/running_product.hpp"
#include "vmp/nodes/special.hpp"

namespace vmp::detail {
namespace {

constexpr int most_halvings = 30;
constexpr double starting_level = 10;

class JointWalkFamily final : public RunningProductFamily {
 public:
  using RunningProductFamily::RunningProductFamily;

 private:
  /// Given y_(t-1), y_t has precision `pivot`, and follows it by the share step / pivot.
  enum { level_column, step_column, pivot_column, columns };
  using Row = Eigen::Array<double, 1, 4>;

  struct Trial {
    double level, step, pivot, push;
    Row moments;
  };

  Index extra_columns() const override { return columns; }

  double update_walk(Belief& belief, const Sequence& sequence) const override {
    const Index first = sequence.first, length = sequence.length;
    auto moments = belief.moments[0].middleRows(first, length);
    auto extra = belief.extra[0].middleRows(first, length);
    const auto natural = belief.natural[0].middleRows(first, length);
    const bool is_start = extra(0, pivot_column) == 0;
    const double old_entropy = is_start ? 0 : entropy(length, moments(length - 1, log_column), [&](Index t) {
      return extra(t, pivot_column);
    });

    thread_local std::vector<Trial> trials;
    trials.resize(length);
    for (int halving = 0; halving < most_halvings; ++halving) {
      is_start ? propose_start(belief, first, trials)
               : propose(belief, first, std::ldexp(1.0, -halving), trials);
      const double new_entropy =
          entropy(length, trials.back().moments[log_column], [&](Index t) { return trials[t].pivot; });
      double gain = new_entropy - old_entropy;
      for (Index t = 0; t < length; ++t)
        for (Index c = 0; c < 4; ++c) gain += natural(t, c) * (trials[t].moments[c] - moments(t, c));
      if (is_start || gain >= 0) {
        for (Index t = 0; t < length; ++t) {
          moments.row(t) = trials[t].moments;
          extra.row(t) << trials[t].level, trials[t].step, trials[t].pivot;
        }
        return new_entropy;
      }
      if (gain > -1e-11 * static_cast<double>(length)) break;  // At the optimum, to rounding.
    }
    return old_entropy;
  }

  /// Of the innovations: that of their logarithms, plus the sum of those.
  template <class Pivot>
  static double entropy(Index length, double last_mean, const Pivot& pivot) {
    double log_det = 0, product = 1;
    for (Index t = 0; t < length; ++t) {
      product *= pivot(t);
      if (product < 1e-100 || product > 1e100) log_det += std::log(std::exchange(product, 1));
    }
    return (static_cast<double>(length) * (1 + log_two_pi) - log_det - std::log(product)) / 2 + last_mean;
  }

  static void propose_start(const Belief& belief, Index first, std::vector<Trial>& trials) {
    for (Index t = 0; t < std::ssize(trials); ++t)
      trials[t] = {starting_level, prior(belief, first + t).shape, 0, 0, Row::Zero()};
    solve(trials);
  }

  static void propose(const Belief& belief, Index first, double share, std::vector<Trial>& trials) {
    const Table &natural = belief.natural[0], &moments = belief.moments[0], &extra = belief.extra[0];
    double later_pull = 0;
    for (Index t = first + std::ssize(trials); t-- > first;) {
      const auto [shape, rate] = prior(belief, t);
      const double level = -natural(t, x_column) * moments(t, x_column),
                   step = rate * moments(t, innovation_column);
      Trial& trial = trials[t - first];
      trial.level = std::lerp(extra(t, level_column), level, share);
      trial.step = std::lerp(extra(t, step_column), step, share);
      trial.push =
          share * (natural(t, log_column) - level + shape - step - std::exchange(later_pull, shape - step));
      trial.moments[log_column] = moments(t, log_column);
    }
    solve(trials);
  }

  /// Moves the means by the inverse precision times `push`, and fills in the pivots and moments.
  static void solve(std::vector<Trial>& trials) {
    double carried_precision = 0, carried_push = 0;
    for (auto trial = trials.rbegin(); trial != trials.rend(); ++trial) {
      const double own = trial->level + carried_precision;
      trial->pivot = trial->step + own;
      trial->push += carried_push;
      carried_precision = own * (trial->step / trial->pivot);
      carried_push = trial->push * (trial->step / trial->pivot);
    }
    double shift = 0, variance = 0, earlier_mean = 0;
    for (Trial& trial : trials) {
      const double spread = 1 / trial.pivot, follow = trial.step * spread;
      const double step_variance = (1 - follow) * (1 - follow) * variance + spread;
      variance = follow * follow * variance + spread;
      shift = follow * shift + trial.push * spread;
      const double mean = trial.moments[log_column] + shift, step = mean - std::exchange(earlier_mean, mean);
      trial.moments << std::exp(mean + variance / 2), mean, std::exp(step + step_variance / 2), step;
    }
  }

  void draw_walk(const Belief& belief, const Sequence& sequence, Random& random,
                 double* values) const override {
    std::normal_distribution<> normal;
    double deviation = 0;
    for (Index t = sequence.first; t < sequence.first + sequence.length; ++t) {
      const double pivot = belief.extra[0](t, pivot_column);
      deviation = belief.extra[0](t, step_column) / pivot * deviation + normal(random) / std::sqrt(pivot);
      values[t] = std::exp(belief.moments[0](t, log_column) + deviation);
    }
  }

  Column variance_log(const Belief& belief) const override {
    return 2 * (belief.moments[0].col(x_column).log() - belief.moments[0].col(log_column));
  }
};

}  // namespace

std::shared_ptr<const RunningProductFamily> joint_walk_family(const Plates& outer, const Plate& steps) {
  return std::make_shared<const JointWalkFamily>(outer, steps);
}

}  // namespace vmp::detail
