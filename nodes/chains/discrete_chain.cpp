// Markov:       p(z) = start[z_0] * product over t of transition[z_(t-1)][z_t].
// Semi-Markov:  the same from dwell to dwell, times dwell[state][length] for each; the last is censored.
// The posterior is a chain of the same kind, with evidence for each state at each step.
#include <algorithm>

#include "chains/dwell.hpp"
#include "chains/paths.hpp"
#include "chains/sequences.hpp"
#include "families/categorical.hpp"
#include "vmp/nodes/chains.hpp"

namespace vmp {
namespace detail {
namespace {

constexpr std::string_view starts = "start", transitions = "transitions", dwells = "dwells";
constexpr Index steps_per_thread = 1024;

class DiscreteChainFamily final : public SequenceFamily {
 public:
  enum { by_step, by_sequence, by_chain };

  /// A `max_dwell` of 0 makes it Markov.
  DiscreteChainFamily(const Plates& outer, const Plate& time, Index states, Index max_dwell)
      : SequenceFamily(outer, time), states_(states), max_dwell_(max_dwell) {}

  std::string name() const override { return max_dwell_ > 0 ? "semi-Markov chain" : "Markov chain"; }
  bool is_discrete() const override { return true; }

  std::vector<Part> parts(const Plates&) const override {
    std::vector<Part> result{{steps(), {{stat::state, states_}}},
                             {sequences(), {{starts, states_}, {transitions, states_ * states_}}}};
    if (max_dwell_ > 0) result.push_back({chains(), {{dwells, states_ * max_dwell_}}});
    return result;
  }

  std::string check(const Values& values, Index& element) const override {
    for (element = 0; element < values.elements; ++element) {
      if (max_dwell_ > 0) return "left latent, since a path does not show where a state follows itself";
      std::string rule = state_objection(*values[element], states_);
      if (!rule.empty()) return rule;
    }
    return "";
  }

  /// Dwells are left at zero: only a child reads a semi-Markov point mass, and it needs the states alone.
  void set_point(const Values& values, Belief& belief) const override {
    for (Table& moments : belief.moments) moments = 0;
    each_sequence([&](const Sequence& sequence) {
      for (Index t = sequence.first; t < sequence.first + sequence.length; ++t) {
        const auto state = static_cast<Index>(*values[t]);
        const Index earlier = t == sequence.first ? -1 : static_cast<Index>(*values[t - 1]);
        belief.moments[by_step](t, state) = 1;
        belief.moments[by_sequence](sequence.index, (earlier + 1) * states_ + state) += 1;
      }
    });
  }

  double update(Belief& belief, const std::vector<Elements>& slice) const override {
    double entropy = 0;
    each_chain(slice[by_step], [&](Index chain) {
      Column sums = Column::Zero(1 + states_ * max_dwell_);
      sum_sequences(chain, steps_per_thread / (1 + max_dwell_ / 10),
                    {sums.data(), static_cast<std::size_t>(sums.size())},
                    [&](const Sequence& sequence, double* sum) { update_sequence(belief, sequence, sum); });
      entropy += sums[0];
      if (max_dwell_ > 0) belief.moments[by_chain].row(chain) = sums.tail(states_ * max_dwell_);
    });
    return entropy;
  }

  void sample(const Belief& belief, Random& random, double* values) const override {
    walk(belief, &random, values);
  }

  std::vector<std::string> field_names() const override {
    std::vector<std::string> names{"probabilities", "mean", "mode", "starts", "transitions"};
    if (max_dwell_ > 0) names.insert(names.end(), {"dwells", "dwell_probabilities"});
    return names;
  }

  Field field(const std::string& name, const Belief& belief) const override {
    if (name == "starts") return {belief.moments[by_sequence].leftCols(states_), {states_}, sequences()};
    if (name == "transitions")
      return {belief.moments[by_sequence].rightCols(states_ * states_), {states_, states_}, sequences()};
    if (name == "dwells") return {belief.moments[by_chain], {states_, max_dwell_}, chains()};
    if (name == "dwell_probabilities") {
      Table weights = belief.natural[by_chain].exp();
      for (Index state = 0; state < states_; ++state) {
        auto lengths = weights.middleCols(state * max_dwell_, max_dwell_);
        lengths.colwise() /= lengths.rowwise().sum().eval();
      }
      return {weights, {states_, max_dwell_}, chains()};
    }
    if (name != "mode") return {belief.moments[by_step], {states_}};
    Table path(belief.moments[by_step].rows(), 1);
    walk(belief, nullptr, path.data());
    return {path};
  }

  /// The given probabilities become the evidence.
  Table natural_from(const std::map<std::string, Array>& parameters, const Plates& plates) const override {
    if (parameters.size() != 1 || !parameters.contains("probabilities")) {
      throw InputError("a chain's start needs exactly this: probabilities");
    }
    return broadcast(parameters.at("probabilities"), plates, {states_}).unaryExpr(&log_or_floor);
  }

 private:
  PathTables log_weights(const Belief& belief, const Sequence& sequence) const {
    const auto row = belief.natural[by_sequence].row(sequence.index);
    PathTables weights{{row.begin(), row.begin() + states_},
                       {row.begin() + states_, row.end()},
                       std::vector<double>(states_),
                       max_dwell_ == 0};
    if (max_dwell_ > 0) {
      const auto dwell = belief.natural[by_chain].row(sequence.chain);
      weights.dwell.assign(dwell.begin(), dwell.end());
    }
    return weights;
  }

  /// Adds the entropy and then the dwell counts to `sums`.
  void update_sequence(Belief& belief, const Sequence& sequence, double* sums) const {
    PathTables counts;
    sums[0] += expect_paths(log_weights(belief, sequence), sequence.length,
                            columns_from(std::as_const(belief.natural[by_step]), sequence.first),
                            columns_from(belief.moments[by_step], sequence.first), counts);
    auto row = belief.moments[by_sequence].row(sequence.index);
    std::copy(counts.transition.begin(), counts.transition.end(),
              std::copy(counts.start.begin(), counts.start.end(), row.begin()));
    for (Index i = 0; i < states_ * max_dwell_; ++i) sums[1 + i] += counts.dwell[i];
  }

  void walk(const Belief& belief, Random* random, double* paths) const {
    each_sequence([&](const Sequence& sequence) {
      if (sequence.length == 0) return;
      const PathTables weights = log_weights(belief, sequence);
      ExactPaths(weights, sequence.length, columns_from(belief.natural[by_step], sequence.first),
                 random == nullptr)
          .walk(random, paths + sequence.first);
    });
  }

  Index states_, max_dwell_;
};

/// Prefers a plate that a variable names to one made up for constants.
std::optional<Plate> chain_states(const SemiMarkovChainParameters& parameters) {
  if (parameters.states) return parameters.states;
  const bool by_transition = !named_variable(parameters.start) && named_variable(parameters.transition);
  return states_of(by_transition ? parameters.transition : parameters.start);
}

Var declare_chain(Graph& graph, const std::string& name, const Plates& plates, const Plate& time,
                  const SemiMarkovChainParameters& parameters, bool has_dwells, const Location& where) {
  const std::optional<Plate> states = chain_states(parameters);
  const Index size = states ? states->size() : 0;
  const std::optional<Plate> lengths =
      has_dwells ? dwell_lengths(parameters.dwell, parameters.max_dwell) : std::nullopt;
  const auto family =
      std::make_shared<const DiscreteChainFamily>(plates, time, size, lengths ? lengths->size() : 0);
  Declaring variable(graph, {name, where, family->steps(), family, states});
  if (size == 0)
    variable.refuse("its start has no states. Use a vector of constants or a Dirichlet variable");
  if (has_dwells && !lengths) {
    variable.refuse(
        "its dwell must be probabilities of 1, 2, ... steps, or a Normal-Gamma variable with a max_dwell of "
        "1 or more");
  }
  const Domain probabilities = domain::probabilities(*states);
  variable.add_density(counts_density(starts), {{starts, size}},
                       {{{"start", parameters.start, probabilities}}}, family->parameter_plates());
  variable.add_density(counts_density(transitions), {{transitions, size * size}},
                       {{{"transition", parameters.transition, probabilities}, states}},
                       family->parameter_plates());
  if (lengths) {
    variable.add_density(counts_density(dwells), {{dwells, size * lengths->size()}},
                         {{{"dwell", parameters.dwell, dwell_domain(*lengths)}, states}});
  }
  return variable.finish();
}

}  // namespace
}  // namespace detail

Var markov_chain(Graph& graph, const std::string& name, const Plates& plates, const Plate& time,
                 const MarkovChainParameters& parameters, const Location& where) {
  return detail::declare_chain(graph, name, plates, time,
                               {parameters.start, parameters.transition, {}, 0, parameters.states}, false,
                               where);
}

Var semi_markov_chain(Graph& graph, const std::string& name, const Plates& plates, const Plate& time,
                      const SemiMarkovChainParameters& parameters, const Location& where) {
  return detail::declare_chain(graph, name, plates, time, parameters, true, where);
}

}  // namespace vmp
