// Dirichlet(p | concentration) = Gamma(sum of a) * product of p_s^(a_s - 1) / Gamma(a_s).
// Beta(x | a, b) is the same for the vector (1 - x, x) with concentration (b, a).
#include <algorithm>
#include <numeric>

#include "support/declaring.hpp"
#include "vmp/detail/special.hpp"
#include "vmp/nodes/discrete.hpp"

namespace vmp {
namespace detail {
namespace {

double total_concentration(Family::In natural) {
  return std::accumulate(natural.begin(), natural.end(), static_cast<double>(natural.size()));
}

class DirichletFamily : public Family {
 public:
  explicit DirichletFamily(Index states) : states_(states) {}

  std::string name() const override { return "Dirichlet"; }
  Shape value_shape() const override { return {states_}; }
  std::vector<Statistic> statistics() const override { return {{stat::log_p, states_}}; }

  std::string objection(In value) const override {
    const bool fits =
        std::ranges::min(value) >= 0 && std::abs(std::accumulate(value.begin(), value.end(), -1.0)) < 1e-6;
    return fits ? "" : "probabilities that add up to 1";
  }

  void point(In value, Out moments) const override {
    std::ranges::transform(value, moments.begin(), log_or_floor);
  }

  void draw(In natural, Random& random, Out value) const override {
    // In logarithms, since Gamma draws of small shapes underflow.
    for (Index s = 0; s < states_; ++s) {
      const double a = natural[s] + 1;
      value[s] =
          std::log(std::gamma_distribution<>(a + 1)(random)) - std::exponential_distribution<>(a)(random);
    }
    const double top = std::ranges::max(value);
    double total = 0;
    for (double& entry : value) total += entry = std::exp(entry - top);
    for (double& entry : value) entry /= total;
  }

  double expect(In natural, Out moments) const override {
    const double total = total_concentration(natural), digamma_total = digamma(total);
    double entropy = -log_gamma(total);
    for (Index s = 0; s < states_; ++s) {
      moments[s] = digamma(natural[s] + 1) - digamma_total;
      entropy += log_gamma(natural[s] + 1) - natural[s] * moments[s];
    }
    return entropy;
  }

  std::vector<Quantity> quantities() const override {
    return {
        {"concentration", {states_}}, {"mean", {states_}}, {"variance", {states_}}, {"mean_log", {states_}}};
  }

  void describe(In natural, In moments, Out quantities) const override {
    const double total = total_concentration(natural);
    for (Index s = 0; s < states_; ++s) {
      const double mean = (natural[s] + 1) / total;
      quantities[s] = natural[s] + 1;
      quantities[states_ + s] = mean;
      quantities[2 * states_ + s] = mean * (1 - mean) / (total + 1);
      quantities[3 * states_ + s] = moments[s];
    }
  }

  int parameter_count() const override { return 1; }
  void from_parameters(In parameters, Out natural) const override {
    std::ranges::transform(parameters, natural.begin(), [](double a) { return a - 1; });
  }

 private:
  Index states_;
};

class BetaFamily final : public DirichletFamily {
 public:
  BetaFamily() : DirichletFamily(2) {}

  std::string name() const override { return "Beta"; }
  Shape value_shape() const override { return {}; }
  std::string objection(In value) const override {
    return value[0] >= 0 && value[0] <= 1 ? "" : "from 0 to 1";
  }
  void point(In value, Out moments) const override {
    DirichletFamily::point(std::array{1 - value[0], value[0]}, moments);
  }

  void draw(In natural, Random& random, Out value) const override {
    std::array<double, 2> both{};
    DirichletFamily::draw(natural, random, both);
    value[0] = both[1];
  }

  std::vector<Quantity> quantities() const override {
    return {{"a"}, {"b"}, {"mean"}, {"variance"}, {"mean_log"}};
  }
  void describe(In natural, In moments, Out quantities) const override {
    std::array<double, 8> both{};
    DirichletFamily::describe(natural, moments, both);
    std::ranges::copy(std::array{both[1], both[0], both[3], both[5], both[7]}, quantities.begin());
  }

  int parameter_count() const override { return 2; }
  void from_parameters(In parameters, Out natural) const override {
    DirichletFamily::from_parameters(std::array{parameters[1], parameters[0]}, natural);
  }
  double quantile(In natural, double probability) const override {
    return beta_quantile(natural[1] + 1, natural[0] + 1, probability);
  }
};

/// The concentration is the parameters' blocks side by side.
class DirichletDensity final : public Density {
 public:
  Column energy(const Blocks& in) const override {
    const Table a = concentration(in);
    return a.rowwise().sum().unaryExpr(&log_gamma) +
           ((a - 1) * in[0].all(stat::log_p) - a.unaryExpr(&log_gamma)).rowwise().sum();
  }

  void message(int, const Blocks& in, Block& out) const override {
    out.all(stat::log_p) = concentration(in) - 1;
  }

 private:
  static Table concentration(const Blocks& in) {
    if (in.size() == 2) return in[1].all(stat::x);
    return (Table(in[0].rows(), 2) << in[1](stat::x), in[2](stat::x)).finished();
  }
};

Domain domain_of(const std::shared_ptr<const Family>& family, const std::string& advice) {
  return std::make_shared<const DomainRules>(DomainRules{family, family->statistics(), advice});
}

}  // namespace
}  // namespace detail

Domain domain::probabilities(const Plate& states) {
  return detail::domain_of(std::make_shared<const detail::DirichletFamily>(states.size()),
                           "constant probabilities, or a Dirichlet variable over '" + states.name() + "'");
}

Domain domain::probability() {
  return detail::domain_of(std::make_shared<const detail::BetaFamily>(),
                           "a constant from 0 to 1, or a Beta variable");
}

Var dirichlet(Graph& graph, const std::string& name, const Plates& plates, const Plate& states,
              const DirichletParameters& parameters, const Location& where) {
  const auto family = std::make_shared<const detail::DirichletFamily>(states.size());
  detail::Declaring variable(graph, {name, where, plates, family, states});
  if (states.size() == 0) variable.refuse("its plate of states is empty");
  variable.add_density(std::make_shared<const detail::DirichletDensity>(), family->statistics(),
                       {{{"concentration", parameters.concentration, domain::constant(0, {states.size()})}}});
  return variable.finish();
}

Var beta(Graph& graph, const std::string& name, const Plates& plates, const BetaParameters& parameters,
         const Location& where) {
  return declare(graph, name, plates, std::make_shared<const detail::BetaFamily>(),
                 std::make_shared<const detail::DirichletDensity>(),
                 {{"b", parameters.b, domain::constant(0)}, {"a", parameters.a, domain::constant(0)}}, where);
}

}  // namespace vmp
