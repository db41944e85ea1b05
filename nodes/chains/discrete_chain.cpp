// Markov:       p(z) = start[z_0] * product over t of transition[z_(t-1)][z_t].
// Semi-Markov:  the same from dwell to dwell, times dwell[state][length] for each; the last is censored.
// The posterior is a chain of the same kind, with evidence for each state at each step.
#include <algorithm>

#include "chains/discrete_chain.hpp"
#include "chains/dwell.hpp"
#include "chains/paths.hpp"
#include "families/categorical.hpp"
#include "vmp/nodes/chains.hpp"
#include "vmp/nodes/features.hpp"

namespace vmp {
namespace detail {
namespace {

constexpr std::string_view dwells = "dwells";

/// A chain whose transitions are the same at every step of a sequence, and are counted by sequence.
class SteadyChainFamily final : public DiscreteChainFamily {
 public:
  enum { by_chain = 2 };

  /// A `max_dwell` of 0 makes it Markov.
  SteadyChainFamily(const Plates& outer, const Plate& time, Index states, Index max_dwell)
      : DiscreteChainFamily(outer, time, states), max_dwell_(max_dwell) {}

  std::string name() const override { return max_dwell_ > 0 ? "semi-Markov chain" : "Markov chain"; }
  FamilyPtr for_subset(const Subset& subset, const Plates& plates) const override {
    return std::make_shared<const SteadyChainFamily>(subset.of(chains()), subset.of(plates.back()), states_,
                                                     max_dwell_);
  }

  std::vector<Part> parts(const Plates&) const override {
    std::vector<Part> result{
        {steps(), {{stat::state, states_}}},
        {sequences(), {{stat::starts, states_}, {stat::transitions, states_ * states_}}}};
    if (max_dwell_ > 0) result.push_back({chains(), {{dwells, states_ * max_dwell_}}});
    return result;
  }

  std::string check(const Values& values, Index& element) const override {
    const auto is_known = [](double value) { return !std::isnan(value); };
    if (max_dwell_ > 0 && values.elements > 0 && std::all_of(values[0], values[values.elements], is_known))
      return "left latent or have gaps, since a path does not show where a state follows itself";
    return DiscreteChainFamily::check(values, element);
  }

  std::vector<std::string> field_names() const override {
    std::vector<std::string> names = DiscreteChainFamily::field_names();
    if (max_dwell_ > 0) names.insert(names.end(), {"dwells", "dwell_probabilities"});
    return names;
  }

  Field field(const std::string& name, const Belief& belief) const override {
    if (name == "transitions")
      return {belief.moments[by_sequence].rightCols(states_ * states_), {states_, states_}, sequences()};
    if (name == "dwells") return {belief.moments[by_chain], {states_, max_dwell_}, chains()};
    if (name != "dwell_probabilities") return DiscreteChainFamily::field(name, belief);
    Table weights = belief.natural[by_chain].exp();
    for (Index state = 0; state < states_; ++state) {
      auto lengths = weights.middleCols(state * max_dwell_, max_dwell_);
      lengths.colwise() /= lengths.rowwise().sum().eval();
    }
    return {weights, {states_, max_dwell_}, chains()};
  }

 private:
  std::optional<int> shared_part() const override {
    return max_dwell_ > 0 ? std::optional<int>(by_chain) : std::nullopt;
  }
  Index grain() const override { return PathFamily::grain() / (1 + max_dwell_ / 10); }

  /// Dwells are left at zero: only a child reads a semi-Markov point mass, and it needs the states alone.
  void point_sequence(const Values& values, const Sequence& sequence, Belief& belief) const override {
    for (Index t = sequence.first; t < sequence.first + sequence.length; ++t) {
      const auto state = static_cast<Index>(*values[t]);
      const Index earlier = t == sequence.first ? -1 : static_cast<Index>(*values[t - 1]);
      belief.moments[by_step](t, state) = 1;
      belief.moments[by_sequence](sequence.index, (earlier + 1) * states_ + state) += 1;
    }
  }

  void read_log_weights(const Belief& belief, const Sequence& sequence, PathTables& weights) const {
    const auto row = belief.natural[by_sequence].row(sequence.index);
    weights.start.assign(row.begin(), row.begin() + states_);
    weights.transition.assign(row.begin() + states_, row.end());
    weights.markov = max_dwell_ == 0;
    if (weights.markov) return weights.dwell.assign(states_, 0);
    const auto dwell = belief.natural[by_chain].row(sequence.chain);
    weights.dwell.assign(dwell.begin(), dwell.end());
  }

  double update_sequence(Belief& belief, const Sequence& sequence, double* shared) const override {
    thread_local PathTables weights, counts;  // Allocating them would cost as much as a short sequence.
    read_log_weights(belief, sequence, weights);
    const auto evidence = columns_from(std::as_const(belief.natural[by_step]), sequence.first);
    const auto probabilities = columns_from(belief.moments[by_step], sequence.first);
    // The whole path gives the forecast. The observed steps are then done again without it.
    if (sequence.informed < sequence.length)
      expect_paths(weights.normalised(), sequence.length, evidence, probabilities, counts);
    const double entropy = expect_paths(weights, sequence.informed, evidence, probabilities, counts);
    auto row = belief.moments[by_sequence].row(sequence.index);
    std::copy(counts.transition.begin(), counts.transition.end(),
              std::copy(counts.start.begin(), counts.start.end(), row.begin()));
    for (Index i = 0; i < states_ * max_dwell_; ++i) shared[i] += counts.dwell[i];
    return entropy;
  }

  void walk(const Belief& belief, const Sequence& sequence, Random* random, double* paths) const override {
    PathTables weights;
    read_log_weights(belief, sequence, weights);
    const auto walk_along = [&](const PathTables& tables, Index length) {
      ExactPaths(tables, length, columns_from(belief.natural[by_step], sequence.first), random == nullptr)
          .walk(random, paths + sequence.first);
    };
    if (sequence.informed == sequence.length) return walk_along(weights, sequence.length);
    walk_along(weights.normalised(), sequence.length);
  }

  Index max_dwell_;
};

/// Prefers a plate that a variable or formula names to one made up for constants.
std::optional<Plate> chain_states(const SemiMarkovChainParameters& parameters) {
  if (parameters.states) return parameters.states;
  const auto is_named = [](const Expr& each) {
    return named_variable(each) || (each && each.syntax().kind == Syntax::call);
  };
  return states_of(!is_named(parameters.start) && is_named(parameters.transition) ? parameters.transition
                                                                                  : parameters.start);
}

Var declare_chain(Graph& graph, const std::string& name, const Plates& plates, const Plate& time,
                  const SemiMarkovChainParameters& parameters, bool has_dwells, const Location& where) {
  const std::optional<Plate> states = chain_states(parameters);
  const Index size = states ? states->size() : 0;
  const std::optional<Plate> lengths =
      has_dwells ? dwell_lengths(parameters.dwell, parameters.max_dwell) : std::nullopt;
  std::shared_ptr<const PathFamily> family =
      std::make_shared<const SteadyChainFamily>(plates, time, size, lengths ? lengths->size() : 0);
  const bool is_driven = states && varies_beyond(parameters.transition, family->parameter_plates(), *states);
  if (is_driven && !has_dwells) family = driven_chain_family(plates, time, size);

  Declaring variable(graph, {name, family->steps(), family, states}, where);
  if (size == 0)
    variable.refuse("its start has no states. Use a vector of constants or a Dirichlet variable");
  if (has_dwells && !lengths) {
    variable.refuse(
        "its dwell must be probabilities of 1, 2, ... steps, or a Normal-Gamma variable with a max_dwell of "
        "1 or more");
  }
  if (has_dwells && is_driven && !varies_beyond(parameters.transition, family->steps(), *states)) {
    variable.refuse(
        "the transitions of a semi-Markov chain cannot change from step to step. Select them by sequence, or "
        "use a Markov chain");
  }
  const Domain probabilities = domain::probabilities(*states);
  variable.add_density(counts_density(stat::starts), {{stat::starts, size}},
                       {{{"start", parameters.start, probabilities}}}, family->parameter_plates());
  variable.add_density(counts_density(stat::transitions), {{stat::transitions, size * size}},
                       {{{"transition", parameters.transition, probabilities}, states}},
                       is_driven ? family->steps() : family->parameter_plates());
  if (lengths) {
    variable.add_density(counts_density(dwells), {{dwells, size * lengths->size()}},
                         {{{"dwell", parameters.dwell, dwell_domain(*lengths)}, states}});
  }
  search_states(variable);
  return variable.finish(
      {parameters.start, parameters.transition, parameters.dwell, lengths ? lengths->size() : 0});
}

}  // namespace

std::shared_ptr<const PathFamily> markov_chain_family(const Plates& outer, const Plate& time, Index states) {
  return std::make_shared<const SteadyChainFamily>(outer, time, states, 0);
}

std::string DiscreteChainFamily::check(const Values& values, Index& element) const {
  for (element = 0; element < values.elements; ++element) {
    if (values.is_missing(element)) continue;
    std::string rule = state_objection(*values[element], states_);
    if (!rule.empty()) return rule;
  }
  return "";
}

Field DiscreteChainFamily::field(const std::string& name, const Belief& belief) const {
  if (name == "starts") return {belief.moments[by_sequence].leftCols(states_), {states_}, sequences()};
  if (name != "mode") return {belief.moments[by_step].leftCols(states_), {states_}};
  Table path(belief.moments[by_step].rows(), 1);
  each_sequence(belief, [&](const Sequence& sequence) { walk(belief, sequence, nullptr, path.data()); });
  return {path};
}

Table DiscreteChainFamily::natural_from(const std::map<std::string, Array>& parameters,
                                        const Plates& plates) const {
  if (parameters.size() != 1 || !parameters.contains("probabilities"))
    throw InputError("a chain's start needs exactly this: probabilities");
  return broadcast(parameters.at("probabilities"), plates, {states_}).unaryExpr(&log_or_floor);
}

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

Var factorial_hmm(Graph& graph, const std::string& name, const Plate& feature, const Plate& time,
                  const FactorialHmmParameters& parameters, const Location& where) {
  const auto& [start, transition, dwell, max_dwell, states] = parameters;
  return detail::declare_chain(graph, name, {feature}, time, {start, transition, dwell, max_dwell, states},
                               dwell || max_dwell > 0, where);
}

}  // namespace vmp
