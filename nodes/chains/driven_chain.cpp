// A Markov chain with a transition matrix for each step: p(z) = start[z_0] * product of A_t[z_(t-1)][z_t].
// Each step holds the transition into it. A backward pass in logarithms turns the posterior into a chain of
// conditional probabilities, which is then followed forward.
#include <algorithm>

#include "chains/discrete_chain.hpp"
#include "families/categorical.hpp"

namespace vmp::detail {
namespace {

class DrivenChainFamily final : public DiscreteChainFamily {
 public:
  using DiscreteChainFamily::DiscreteChainFamily;

  std::string name() const override { return "Markov chain"; }
  FamilyPtr for_subset(const Subset& subset, const Plates& plates) const override {
    return std::make_shared<const DrivenChainFamily>(subset.of(chains()), subset.of(plates.back()), states_);
  }
  std::vector<Part> parts(const Plates&) const override {
    return {{steps(), {{stat::state, states_}, {stat::transitions, states_ * states_}}},
            {sequences(), {{stat::starts, states_}}}};
  }

  Field field(const std::string& name, const Belief& belief) const override {
    if (name != "transitions") return DiscreteChainFamily::field(name, belief);
    Table counts = Table::Zero(count(sequences()), states_ * states_);
    each_sequence(belief, [&](const Sequence& each) {
      counts.row(each.index) =
          belief.moments[by_step].block(each.first, states_, each.length, counts.cols()).colwise().sum();
    });
    return {counts, {states_, states_}, sequences()};
  }

 private:
  /// Column t * states + i holds log q(z_t | z_(t-1) = i); for t = 0 every i gives log q(z_0). With
  /// `maximise`, the largest entry of a column is the next state of the best path instead.
  Table conditionals(const Belief& belief, const Sequence& sequence, bool maximise) const {
    const Table& natural = belief.natural[by_step];
    Table result(states_, sequence.length * states_);
    Column ahead = Column::Zero(states_), behind = ahead;
    for (Index t = sequence.length; t-- > 0;) {
      allow_interruption_at(t);
      const bool is_forecast = t >= sequence.informed;
      for (Index i = 0; i < states_; ++i) {
        auto next = result.col(t * states_ + i);
        for (Index j = 0; j < states_; ++j) {
          next[j] = t == 0 ? belief.natural[by_sequence](sequence.index, j)
                           : natural(sequence.first + t, (i + 1) * states_ + j);
          next[j] += natural(sequence.first + t, j) + ahead[j];
        }
        const double top = next.maxCoeff();
        next -= top;
        const double log_sum = std::log(next.max(-700).exp().sum());
        next -= log_sum;
        behind[i] = is_forecast ? 0 : top + (maximise ? 0 : log_sum);
      }
      ahead = behind - behind.maxCoeff();
    }
    return result;
  }

  double update_sequence(Belief& belief, const Sequence& sequence, double*) const override {
    const Table logs = conditionals(belief, sequence, false);
    auto moments = belief.moments[by_step].middleRows(sequence.first, sequence.length);
    moments = 0;
    double entropy = 0;
    for (Index t = 0; t < sequence.length; ++t) {
      allow_interruption_at(t);
      for (Index i = 0; i < (t == 0 ? 1 : states_); ++i) {
        for (Index j = 0; j < states_; ++j) {
          const double log = logs(j, t * states_ + i);
          const double pair = log < -300 ? 0 : (t == 0 ? 1 : moments(t - 1, i)) * std::exp(log);
          moments(t, j) += pair;
          if (t >= sequence.informed) continue;
          entropy -= pair * log;
          if (t > 0) moments(t, (i + 1) * states_ + j) = pair;
        }
      }
    }
    belief.moments[by_sequence].row(sequence.index) =
        moments.row(0).head(states_) * (sequence.informed > 0 ? 1 : 0);
    return entropy;
  }

  void point_sequence(const Values& values, const Sequence& sequence, Belief& belief) const override {
    const auto state = [&](Index t) { return static_cast<Index>(*values[t]); };
    belief.moments[by_sequence](sequence.index, state(sequence.first)) = 1;
    for (Index t = sequence.first; t < sequence.first + sequence.length; ++t) {
      belief.moments[by_step](t, state(t)) = 1;
      if (t > sequence.first) belief.moments[by_step](t, (state(t - 1) + 1) * states_ + state(t)) = 1;
    }
  }

  void walk(const Belief& belief, const Sequence& sequence, Random* random, double* paths) const override {
    const Table logs = conditionals(belief, sequence, random == nullptr);
    Index state = 0;
    for (Index t = 0; t < sequence.length; ++t) {
      const Family::In options(&logs(0, t * states_ + state), states_);
      state = random ? draw_index(options, *random) : std::ranges::max_element(options) - options.begin();
      paths[sequence.first + t] = static_cast<double>(state);
    }
  }
};

}  // namespace

std::shared_ptr<const PathFamily> driven_chain_family(const Plates& outer, const Plate& time, Index states) {
  return std::make_shared<const DrivenChainFamily>(outer, time, states);
}

}  // namespace vmp::detail
