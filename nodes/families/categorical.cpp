// Categorical(x | p) = p_x. Bernoulli(x | p) is the same over two states, with probabilities (1 - p, p).
#include "families/categorical.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "chains/joint.hpp"
#include "vmp/nodes/discrete.hpp"
#include "vmp/plugin/numerics.hpp"

namespace vmp {
namespace detail {
namespace {

constexpr Index rows_per_thread = 2048;

class CategoricalFamily : public Family, public JoinableStates {
 public:
  explicit CategoricalFamily(Index states) : states_(states) {}

  std::string name() const override { return "Categorical"; }
  bool is_discrete() const override { return true; }
  std::vector<Statistic> statistics() const override { return {{stat::state, states_}}; }
  std::string objection(In value) const override { return state_objection(value[0], states_); }
  void point(In value, Out moments) const override { moments[static_cast<std::size_t>(value[0])] = 1; }
  void draw(In natural, Random& random, Out value) const override {
    value[0] = static_cast<double>(draw_index(natural, random));
  }

  double expect(In natural, Out moments) const override {
    return softmax_rows(1, {natural.data(), states_, 1}, {moments.data(), states_, 1});
  }

  double update(Belief& belief, const std::vector<Elements>& slice) const override {
    double entropy = 0;
    slice[0].each_run([&](Index first, Index length) {
      sum_blocks(length, rows_per_thread, {&entropy, 1}, [&](Index begin, Index end, double* sum) {
        *sum = softmax_rows(end - begin, columns_from(std::as_const(belief.natural[0]), first + begin),
                            columns_from(belief.moments[0], first + begin));
      });
    });
    return entropy;
  }

  std::vector<Quantity> quantities() const override {
    return {{"probabilities", {states_}}, {"mean", {states_}}, {"mode"}};
  }
  void describe(In, In moments, Out quantities) const override {
    std::ranges::copy(moments, std::ranges::copy(moments, quantities.begin()).out);
    quantities.back() = static_cast<double>(std::ranges::max_element(moments) - moments.begin());
  }

  int parameter_count() const override { return 1; }
  void from_parameters(In parameters, Out natural) const override {
    std::ranges::transform(parameters, natural.begin(), log_or_floor);
  }

 private:
  Index states_;
};

class BernoulliFamily final : public CategoricalFamily {
 public:
  BernoulliFamily() : CategoricalFamily(2) {}

  std::string name() const override { return "Bernoulli"; }
  std::vector<Quantity> quantities() const override {
    return {{"probability"}, {"mean"}, {"variance"}, {"mode"}};
  }
  void describe(In, In moments, Out quantities) const override {
    std::ranges::copy(std::array{moments[1], moments[1], moments[0] * moments[1], std::round(moments[1])},
                      quantities.begin());
  }
  void from_parameters(In parameters, Out natural) const override {
    CategoricalFamily::from_parameters(std::array{1 - parameters[0], parameters[0]}, natural);
  }
};

class CountsDensity final : public Density {
 public:
  enum { counts, probabilities };

  explicit CountsDensity(std::string_view statistic) : statistic_(statistic) {}

  Column energy(const Blocks& in) const override {
    return (in[counts].all(statistic_) * in[probabilities].all(stat::log_p)).rowwise().sum();
  }

  void message(int to, const Blocks& in, Block& out) const override {
    if (to == counts) {
      out.all(statistic_) = in[probabilities].all(stat::log_p);
    } else {
      out.all(stat::log_p) = in[counts].all(statistic_);
    }
  }

 private:
  std::string_view statistic_;
};

}  // namespace

FamilyPtr categorical_family(Index states) { return std::make_shared<const CategoricalFamily>(states); }

std::shared_ptr<const Density> counts_density(std::string_view statistic) {
  return std::make_shared<const CountsDensity>(statistic);
}

Index draw_index(Family::In logits, Random& random) {
  const double top = std::ranges::max(logits);
  double total = 0;
  for (const double logit : logits) total += std::exp(logit - top);
  double left = std::uniform_real_distribution<>(0, total)(random);
  for (Index i = 0; i < std::ssize(logits); ++i)
    if ((left -= std::exp(logits[i] - top)) < 0) return i;
  return std::ranges::max_element(logits) - logits.begin();
}

std::string state_objection(double value, Index states) {
  const bool fits = value >= 0 && value < static_cast<double>(states) && value == std::floor(value);
  return fits ? "" : fmt::format("a whole number from 0 to {}", states - 1);
}

}  // namespace detail

Var categorical(Graph& graph, const std::string& name, const Plates& plates,
                const CategoricalParameters& parameters, const Location& where) {
  const auto states = parameters.states ? parameters.states : detail::states_of(parameters.probabilities);
  const auto family = std::make_shared<const detail::CategoricalFamily>(states ? states->size() : 0);
  detail::Declaring variable(graph, {name, plates, family, states}, where);
  if (!states)
    variable.refuse("its probabilities have no states. Use a vector of constants or a Dirichlet variable");
  variable.add_density(detail::counts_density(stat::state), family->statistics(),
                       {{{"probabilities", parameters.probabilities, domain::probabilities(*states)}}});
  search_states(variable);
  return variable.finish({parameters.probabilities});
}

Var bernoulli(Graph& graph, const std::string& name, const Plates& plates,
              const BernoulliParameters& parameters, const Location& where) {
  const Plate states = parameters.states.value_or(detail::make_plate("state of " + name, 2));
  const auto family = std::make_shared<const detail::BernoulliFamily>();
  detail::Declaring variable(graph, {name, plates, family, states}, where);
  if (states.size() != 2) variable.refuse("its plate of states must have size 2");
  variable.add_density(detail::counts_density(stat::state), family->statistics(),
                       {{{"probability", parameters.probability, domain::probability()}}});
  search_states(variable);
  return variable.finish({parameters.probability});
}

}  // namespace vmp
