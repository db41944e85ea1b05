// y = choices[selector]. Each moment of y is the selector's average of the choices' moments.
#include <numeric>

#include "src/formula/functions/functions.hpp"

namespace vmp::detail {
namespace {

template <class Number>
class Select : public FunctionOf<Number> {
 public:
  explicit Select(std::vector<Statistic> statistics) : statistics_(std::move(statistics)) {}

  std::vector<Statistic> statistics() const override { return statistics_; }

  void forward(const BlocksOf<Number>& in, BlockOf<Number>& out) const override {
    const auto share = shares_of(in.back());
    each_choice(in, [&](std::string_view name, Index state, std::size_t input, Index first, Index width) {
      out.all(name) += in[input].all(name).middleCols(first, width).colwise() * share.col(state);
    });
  }

  void backward(int to, const BlocksOf<Number>& in, const BlockOf<Number>& message,
                BlockOf<Number>& out) const override {
    const auto share = shares_of(in.back());
    const bool to_selector = to + 1 == std::ssize(in);
    each_choice(in, [&](std::string_view name, Index state, std::size_t input, Index first, Index width) {
      if (to_selector) {
        for (Index w = 0; w < width; ++w)
          out.all(stat::state).col(state) += message.all(name).col(w) * in[input].all(name).col(first + w);
      } else if (std::cmp_equal(input, to)) {
        out.all(name).middleCols(first, width) = message.all(name).colwise() * share.col(state);
      }
    });
    if constexpr (is_precise<Number>) {
      // What all states have in common says nothing, and would swamp their differences in a double.
      if (to_selector) out.all(stat::state).colwise() -= out.all(stat::state).rowwise().maxCoeff().eval();
    }
  }

 private:
  /// Calls `visit(statistic, state, input, first column, columns)`.
  template <class Visit>
  void each_choice(const BlocksOf<Number>& in, const Visit& visit) const {
    const Index states = in.back().all(stat::state).cols();
    const bool is_folded = in.size() == 2;
    for (const auto& [name, width] : statistics_)
      for (Index state = 0; state < states; ++state)
        visit(name, state, is_folded ? 0 : state, is_folded ? state * width : 0, width);
  }

  static auto shares_of(const BlockOf<Number>& block) {
    const auto shares = block.all(stat::state);
    if constexpr (is_precise<Number>) {
      // They add up to 1 only as doubles, and the shortfall times a large square would pass for variance.
      return (shares.colwise() / shares.rowwise().sum().eval()).eval();
    } else {
      return shares;
    }
  }

  std::vector<Statistic> statistics_;
};

class JointState final : public Function {
 public:
  JointState(std::vector<Index> states, Index joint_states)
      : states_(std::move(states)), joint_states_(joint_states) {}

  std::vector<Statistic> statistics() const override { return {{stat::state, joint_states_}}; }

  void forward(const Blocks& in, Block& out) const override {
    each_joint_state(in, -1, -1, [&](Index joint, Index, const Column& chance) {
      out.all(stat::state).col(joint) = chance;
    });
  }

  void backward(int to, const Blocks& in, const Block& message, Block& out) const override {
    for (Index step = 0; step < steps_of(in, to); ++step) {
      if (!out.is_wanted(step)) continue;
      each_joint_state(in, to, step, [&](Index joint, Index own, const Column& chance) {
        out.all(stat::state).col(step * states_[to] + own) += chance * message.all(stat::state).col(joint);
      });
    }
  }

 private:
  Index steps_of(const Blocks& in, int input) const {
    return in[input].all(stat::state).cols() / states_[input];
  }

  /// Calls `visit(joint state, the state of the step that is left out, the probability of the others)`.
  template <class Visit>
  void each_joint_state(const Blocks& in, int left_out_input, Index left_out_step, const Visit& visit) const {
    const auto descend = [&](const auto& self, int input, Index step, Index joint, Index own,
                             const Column& chance) -> void {
      if (input == std::ssize(in)) return visit(joint, own, chance);
      if (step == steps_of(in, input)) return self(self, input + 1, 0, joint, own, chance);
      const Index states = states_[input];
      for (Index state = 0; state < states; ++state) {
        if (input == left_out_input && step == left_out_step) {
          self(self, input, step + 1, joint * states + state, state, chance);
        } else {
          self(self, input, step + 1, joint * states + state, own,
               chance * in[input].all(stat::state).col(step * states + state));
        }
      }
    };
    descend(descend, 0, 0, 0, 0, Column::Ones(in[0].rows()));
  }

  std::vector<Index> states_;
  Index joint_states_;
};

class Switch final : public Function {
 public:
  std::vector<Statistic> statistics() const override { return {{stat::state, 2}}; }

  void forward(const Blocks& in, Block& out) const override {
    out.all(stat::state).col(1) = in[0](probability_on).min(1);
    out.all(stat::state).col(0) = 1 - out.all(stat::state).col(1);
  }

  void backward(int, const Blocks&, const Block& message, Block& out) const override {
    out(probability_on) = message.all(stat::state).col(1) - message.all(stat::state).col(0);
  }
};

}  // namespace

std::shared_ptr<const Function> select_function(const std::vector<Statistic>& statistics) {
  return std::make_shared<const BothPrecisions<Select>>(statistics);
}

std::shared_ptr<const Function> joint_function(std::vector<Index> states_by_input, Index joint_states) {
  return std::make_shared<const JointState>(std::move(states_by_input), joint_states);
}

std::shared_ptr<const Function> switch_function() { return std::make_shared<const Switch>(); }

}  // namespace vmp::detail
