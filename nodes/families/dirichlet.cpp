// Dirichlet(p | concentration) = Gamma(sum of a) * product of p_s^(a_s - 1) / Gamma(a_s).
// Beta(x | a, b) is the same for the vector (1 - x, x) with concentration (b, a).
// A concentration of 0 rules its state out, which a natural parameter of `log_zero` marks.
#include <algorithm>
#include <numeric>

#include "families/gamma.hpp"
#include "vmp/nodes/discrete.hpp"
#include "vmp/nodes/special.hpp"
#include "vmp/plugin/normal_form.hpp"

namespace vmp {
namespace detail {
namespace {

double concentration_of(double natural) { return natural < log_impossible ? 0 : natural + 1; }

double total_concentration(Family::In natural) {
  return std::accumulate(natural.begin(), natural.end(), 0.0,
                         [](double sum, double each) { return sum + concentration_of(each); });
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
      const double a = concentration_of(natural[s]);
      value[s] = a <= 0 ? log_zero
                        : std::log(std::gamma_distribution<>(a + 1)(random)) -
                              std::exponential_distribution<>(a)(random);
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
      const bool is_ruled_out = natural[s] < log_impossible;
      moments[s] = is_ruled_out ? log_zero : digamma(natural[s] + 1) - digamma_total;
      if (!is_ruled_out) entropy += log_gamma(natural[s] + 1) - natural[s] * moments[s];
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
      quantities[s] = concentration_of(natural[s]);
      const double mean = quantities[s] / total;
      quantities[states_ + s] = mean;
      quantities[2 * states_ + s] = mean * (1 - mean) / (total + 1);
      quantities[3 * states_ + s] = moments[s];
    }
  }

  int parameter_count() const override { return 1; }
  void from_parameters(In parameters, Out natural) const override {
    std::ranges::transform(parameters, natural.begin(), [](double a) { return a == 0 ? log_zero : a - 1; });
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

/// The concentration is the parameters' blocks side by side. For a learned one, -lgamma(a) is linear in a
/// shape's statistics, and lgamma is convex, so lgamma(the sum of E[a]) bounds the rest of the normaliser.
class DirichletDensity final : public Density {
 public:
  Column energy(const Blocks& in) const override {
    const Table a = concentration(in);
    Column energy = a.rowwise().sum().unaryExpr(&log_gamma) +
                    (a > 0).select((a - 1) * in[0].all(stat::log_p), 0.0).rowwise().sum();
    for (const Block& part : std::span(in).subspan(1)) {
      const Table x = values_of(part);
      if (part.has(stat::shape_term)) {
        energy += (part.all(stat::shape_term) - part.all(stat::x_log_x) + x).rowwise().sum();
      } else {
        energy -= x.unaryExpr([](double each) { return each > 0 ? log_gamma(each) : 0; }).rowwise().sum();
      }
    }
    return energy;
  }

  void message(int to, const Blocks& in, Block& out) const override {
    const Table a = concentration(in);
    if (to == 0) {
      out.all(stat::log_p) = (a > 0).select(a - 1, log_zero);
      return;
    }
    const Index width = out.all(stat::x).cols();
    out.all(stat::x) = in[0].all(stat::log_p).middleCols(to - 1, width).colwise() +
                       (a.rowwise().sum().unaryExpr(&digamma) + 1);
    out.all(stat::shape_term) = 1;
    out.all(stat::x_log_x) = -1;
  }

 private:
  static Table concentration(const Blocks& in) {
    if (in.size() == 2) return values_of(in[1]);
    return (Table(in[0].rows(), 2) << values_of(in[1]), values_of(in[2])).finished();
  }

  /// A tiny constant would be lost in a - 1. It rules its state out all but for data that force it, and so
  /// does 2^-27, which is kept exactly.
  static Table values_of(const Block& part) {
    const auto a = part.all(stat::x);
    return (a > 0 && a < (part.has(stat::shape_term) ? 0 : 1e-12)).select(0x1p-27, a);
  }
};

/// A constant is read as it is. Anything else must be a Gamma variable, which may lie on `states`.
Input concentration_input(const std::string& name, const Expr& value, const Domain& constant,
                          const std::optional<Plate>& states = {}) {
  if (!has_continuous(value)) return {{name, value, constant}};
  return {{name, value, shape_domain({{stat::x}, {stat::shape_term}, {stat::x_log_x}})},
          states,
          Dependence::convex};
}

/// 1 - p, whose two logarithms are those of p.
class Complement final : public Function {
 public:
  std::vector<Statistic> statistics() const override { return {{stat::log_p, 2}}; }
  void forward(const Blocks& in, Block& out) const override {
    out.all(stat::log_p) = in[0].all(stat::log_p).rowwise().reverse();
  }
  void backward(int, const Blocks&, const Block& message, Block& out) const override {
    out.all(stat::log_p) = message.all(stat::log_p).rowwise().reverse();
  }
};

std::optional<VarId> probability_formula(Declaring& variable, const Expr& expression, const Site& site) {
  const std::vector<Expr> terms = flatten(expression, Syntax::add);
  const std::vector<Expr> factors = flatten(terms.back(), Syntax::multiply);
  if (terms.size() != 2 || !is_number(terms[0], 1) || factors.size() != 2 || !is_number(factors[0], -1))
    return {};
  return variable.add_function(expression, site, std::make_shared<const Complement>(),
                               {variable.port(factors[1], site)});
}

Domain domain_of(const std::shared_ptr<const Family>& family, const std::string& advice,
                 Lowering formula = {}) {
  const bool has_rule = static_cast<bool>(formula);
  return std::make_shared<const DomainRules>(DomainRules{.family = family,
                                                         .needs = family->statistics(),
                                                         .advice = advice,
                                                         .formula = std::move(formula),
                                                         .takes_normal_form = has_rule});
}

}  // namespace
}  // namespace detail

Domain domain::probabilities(const Plate& states) {
  return detail::domain_of(std::make_shared<const detail::DirichletFamily>(states.size()),
                           "constant probabilities, a Dirichlet variable over '" + states.name() +
                               "', softmax() or stick_breaking()");
}

Domain domain::probability() {
  return detail::domain_of(std::make_shared<const detail::BetaFamily>(),
                           "a constant from 0 to 1, a Beta variable, logistic(), probit(), 1 minus one of "
                           "those, or a formula that is one of those in each state",
                           detail::probability_formula);
}

Var dirichlet(Graph& graph, const std::string& name, const Plates& plates, const Plate& states,
              const DirichletParameters& parameters, const Location& where) {
  const auto family = std::make_shared<const detail::DirichletFamily>(states.size());
  detail::Declaring variable(graph, {name, plates, family, states}, where);
  if (states.size() == 0) variable.refuse("its plate of states is empty");
  const Domain not_negative = domain::constant(-std::numeric_limits<double>::min(), {states.size()});
  const detail::Input input =
      detail::concentration_input("concentration", parameters.concentration, not_negative, states);
  variable.add_density(std::make_shared<const detail::DirichletDensity>(), family->statistics(), {input});
  if (!input.fold) {
    const detail::Values given = variable[variable.id() + 1].value_rows();
    for (Index row = 0; row < given.elements; ++row)
      if (*std::max_element(given[row], given[row + 1]) == 0)
        variable.refuse("a concentration of 0 rules a state out, so at least one state needs more than 0");
  }
  return variable.finish({parameters.concentration});
}

Var beta(Graph& graph, const std::string& name, const Plates& plates, const BetaParameters& parameters,
         const Location& where) {
  const auto family = std::make_shared<const detail::BetaFamily>();
  detail::Declaring variable(graph, {name, plates, family}, where);
  variable.add_density(std::make_shared<const detail::DirichletDensity>(), family->statistics(),
                       {detail::concentration_input("b", parameters.b, domain::constant(0)),
                        detail::concentration_input("a", parameters.a, domain::constant(0))});
  return variable.finish({parameters.a, parameters.b});
}

}  // namespace vmp
