// A posterior for a running product in which y = log x is a Gaussian chain, so that it can know a level
// better than the steps that led there. Its precision is that of sum_t level_t y_t^2 + step_t (y_t -
// y_(t-1))^2, from y = 0 before the start. Every expectation in the ELBO is exact. An update moves `level`
// and `step` toward the energy's curvature and takes a Newton step in the mean, halving both until the bound
// rises.
#include <algorithm>
#include <array>
#include <memory>
#include <vector>

#include "chains/running_product.hpp"
#include "support/special_kernels.hpp"
#include "vmp/nodes/special.hpp"
#include "vmp/plugin/backtracking.hpp"

namespace vmp::detail {
namespace {

constexpr double starting_level = 10;
constexpr Index longest_in_lanes = 4096;

/// The columns of `extra`. Given y_(t-1), y_t has precision `pivot`, and follows it by the share step /
/// pivot.
enum WalkColumn { level_column, step_column, pivot_column, walk_columns };

/// Updates up to `Lanes` sequences side by side, since each step of one has to wait for the last. Shorter
/// ones are padded with steps that change nothing.
template <int Lanes>
class Walks {
 public:
  double update(Belief& belief, std::span<const Sequence> sequences) {
    load(belief, sequences);
    ByLane old_entropy = entropy(old_pivot_, old_mean_), result = old_entropy;
    std::array<bool, Lanes> is_settled{};
    Index left = std::ssize(sequences);
    const auto try_share = [&](double share) {
      propose(share);
      const ByLane new_entropy = entropy(pivot_, mean_), gain = energy_gain() + (new_entropy - old_entropy);
      for (Index lane = 0; lane < std::ssize(sequences); ++lane) {
        // At the optimum the gain is rounding, of either sign.
        if (is_settled[lane] || !(is_start_[lane] || gain[lane] > -1e-12 * lengths_[lane])) continue;
        store(lane, sequences[lane], belief);
        result[lane] = new_entropy[lane];
        is_settled[lane] = true;
        --left;
      }
      return left == 0 ? Verdict::accepted : Verdict::too_long;
    };
    if (try_share(1) == Verdict::too_long) {
      // A calibration shifts the moments and the precision to first order only, which can make any step seem
      // bad.
      propose(0);
      std::swap(old_x_, x_), std::swap(old_innovation_, innovation_);
      old_entropy = entropy(pivot_, mean_);
      backtrack({}, try_share);
    }
    return result.head(std::ssize(sequences)).sum();
  }

 private:
  using ByLane = Eigen::Array<double, Lanes, 1>;  ///< A number for each sequence.
  using Steps = std::vector<ByLane>;
  static constexpr Index innovation_column = RunningProductFamily::innovation_column,
                         log_innovation_column = RunningProductFamily::log_innovation_column;

  void load(const Belief& belief, std::span<const Sequence> sequences) {
    const Table &natural = belief.natural[0], &moments = belief.moments[0], &extra = belief.extra[0];
    size_ = std::ranges::max(sequences, {}, &Sequence::length).length;
    for (Steps* steps : {&by_x_, &by_log_, &by_innovation_, &by_log_innovation_, &old_x_, &old_mean_,
                         &old_innovation_, &old_level_, &old_step_, &old_pivot_, &level_, &step_, &pivot_,
                         &spread_, &push_, &x_, &mean_, &innovation_, &logs_}) {
      if (std::ssize(*steps) < size_) steps->resize(size_);
    }
    struct Source {
      const double* from;
      ByLane* to;
      double padding;  ///< It has no data, no gradient and a pivot of 1.
    };
    const std::array<Source, 10> sources{
        {{natural.col(x_column).data(), by_x_.data(), 0},
         {natural.col(log_column).data(), by_log_.data(), 0},
         {natural.col(innovation_column).data(), by_innovation_.data(), -1},
         {natural.col(log_innovation_column).data(), by_log_innovation_.data(), 0},
         {moments.col(x_column).data(), old_x_.data(), 0},
         {moments.col(log_column).data(), old_mean_.data(), 0},
         {moments.col(innovation_column).data(), old_innovation_.data(), 1},
         {extra.col(level_column).data(), old_level_.data(), 0},
         {extra.col(step_column).data(), old_step_.data(), 1},
         {extra.col(pivot_column).data(), old_pivot_.data(), 1}}};
    for (Index lane = 0; lane < Lanes; ++lane) {
      const Sequence sequence = lane < std::ssize(sequences) ? sequences[lane] : Sequence{};
      lengths_[lane] = static_cast<double>(sequence.length);
      is_start_[lane] = sequence.length > 0 && extra(sequence.first, pivot_column) == 0;
      for (Index t = 0; t < sequence.length; ++t)
        for (const Source& source : sources) source.to[t][lane] = source.from[sequence.first + t];
      for (Index t = sequence.length; t < size_; ++t)
        for (const Source& source : sources) source.to[t][lane] = source.padding;
    }
  }

  /// Moves the precision toward the curvature, and the means by its inverse times the gradient.
  void propose(double share) {
    ByLane later_pull = ByLane::Zero();
    for (Index t = size_; t-- > 0;) {
      const ByLane level = -by_x_[t] * old_x_[t], step = -by_innovation_[t] * old_innovation_[t];
      const ByLane pull = by_log_innovation_[t] + 1 - step;
      level_[t] = (1 - share) * old_level_[t] + share * level;
      step_[t] = (1 - share) * old_step_[t] + share * step;
      push_[t] = share * (by_log_[t] - level + pull - later_pull);
      later_pull = pull;
    }
    for (Index lane = 0; lane < Lanes; ++lane) {
      for (Index t = 0; is_start_[lane] && t < lengths_[lane]; ++t) {
        level_[t][lane] = starting_level;
        step_[t][lane] = by_log_innovation_[t][lane] + 1;
        push_[t][lane] = old_mean_[t][lane] = 0;
      }
    }
    solve();
  }

  /// Fills in the pivots and the moments.
  void solve() {
    ByLane carried_precision = ByLane::Zero(), carried_push = carried_precision;
    for (Index t = size_; t-- > 0;) {
      const ByLane own = level_[t] + carried_precision;
      pivot_[t] = step_[t] + own;
      spread_[t] = pivot_[t].inverse();
      push_[t] += carried_push;
      carried_precision = own * (step_[t] * spread_[t]);
      carried_push = push_[t] * (step_[t] * spread_[t]);
    }
    ByLane shift = ByLane::Zero(), variance = shift, earlier_mean = shift;
    for (Index t = 0; t < size_; ++t) {
      const ByLane follow = step_[t] * spread_[t],
                   step_variance = (1 - follow).square() * variance + spread_[t];
      variance = follow.square() * variance + spread_[t];
      shift = follow * shift + push_[t] * spread_[t];
      mean_[t] = old_mean_[t] + shift;
      x_[t] = mean_[t] + variance * 0.5;
      innovation_[t] = mean_[t] - earlier_mean + step_variance * 0.5;
      earlier_mean = mean_[t];
    }
    for (Index lane = 0; lane < Lanes; ++lane)
      for (auto t = static_cast<Index>(lengths_[lane]); t < size_; ++t)
        x_[t][lane] = innovation_[t][lane] = mean_[t][lane] = 0;
    kernels::exps(size_ * Lanes, x_[0].data(), x_[0].data());
    kernels::exps(size_ * Lanes, innovation_[0].data(), innovation_[0].data());
  }

  ByLane energy_gain() const {
    ByLane gain = ByLane::Zero(), earlier_shift = gain;
    for (Index t = 0; t < size_; ++t) {
      const ByLane shift = mean_[t] - old_mean_[t];
      gain += by_x_[t] * (x_[t] - old_x_[t]) + by_log_[t] * shift +
              by_innovation_[t] * (innovation_[t] - old_innovation_[t]) +
              by_log_innovation_[t] * (shift - earlier_shift);
      earlier_shift = shift;
    }
    return gain;
  }

  /// Of the innovations: that of their logarithms, plus the sum of those.
  ByLane entropy(const Steps& pivots, const Steps& means) {
    // Pivots are nowhere near 1e75, so four can share a logarithm.
    const Index products = (size_ + 3) / 4;
    for (Index t = 0; t < size_; ++t)
      logs_[t / 4] = t % 4 == 0 ? pivots[t] : ByLane(logs_[t / 4] * pivots[t]);
    kernels::logs(products * Lanes, logs_[0].data(), logs_[0].data());
    ByLane result = lengths_ * (1 + log_two_pi);
    for (Index i = 0; i < products; ++i) result -= logs_[i];
    result /= 2;
    for (Index lane = 0; lane < Lanes; ++lane)
      if (lengths_[lane] > 0) result[lane] += means[static_cast<Index>(lengths_[lane]) - 1][lane];
    return result;
  }

  void store(Index lane, const Sequence& sequence, Belief& belief) const {
    Table &moments = belief.moments[0], &extra = belief.extra[0];
    double earlier_mean = 0;
    for (Index t = 0, row = sequence.first; t < sequence.length; ++t, ++row) {
      moments(row, x_column) = x_[t][lane];
      moments(row, log_column) = mean_[t][lane];
      moments(row, innovation_column) = innovation_[t][lane];
      moments(row, log_innovation_column) = mean_[t][lane] - std::exchange(earlier_mean, mean_[t][lane]);
      extra(row, level_column) = level_[t][lane];
      extra(row, step_column) = step_[t][lane];
      extra(row, pivot_column) = pivot_[t][lane];
    }
  }

  Index size_ = 0;
  ByLane lengths_;
  std::array<bool, Lanes> is_start_{};
  Steps by_x_, by_log_, by_innovation_, by_log_innovation_;  ///< The natural parameters.
  Steps old_x_, old_mean_, old_innovation_, old_level_, old_step_, old_pivot_;
  Steps level_, step_, pivot_, spread_, push_, x_, mean_, innovation_, logs_;
};

class JointWalkFamily final : public RunningProductFamily {
 public:
  using RunningProductFamily::RunningProductFamily;

  FamilyPtr for_subset(const Subset& subset, const Plates& plates) const override {
    return std::make_shared<const JointWalkFamily>(subset.of(chains()), subset.of(plates.back()));
  }

 private:
  Index extra_columns() const override { return walk_columns; }

  double update_walks(Belief& belief, std::span<const Sequence> sequences) const override {
    Index total = 0, longest = 0;
    for (const Sequence& sequence : sequences) {
      total += sequence.length;
      longest = std::max(longest, sequence.length);
    }
    // Side by side, unless that would be mostly padding, or would not fit the cache.
    if (2 * total > batch * longest && longest <= longest_in_lanes) {
      thread_local const auto together = std::make_unique<Walks<batch>>();
      return together->update(belief, sequences);
    }
    thread_local const auto alone = std::make_unique<Walks<1>>();
    double entropy = 0;
    for (const Sequence& sequence : sequences) entropy += alone->update(belief, {&sequence, 1});
    return entropy;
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
