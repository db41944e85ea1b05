// Poisson(x | rate) = rate^x exp(-rate) / x!.
// A rate that is one variable, or a mixture, takes the plain density here. A product takes ProductFactor.
#include <algorithm>

#include "poisson/product_factor.hpp"
#include "vmp/detail/special.hpp"
#include "vmp/nodes/discrete.hpp"

namespace vmp {
namespace detail {
namespace {

constexpr std::string_view log_factorial = "log x!";

class PoissonFamily final : public Family {
 public:
  std::string name() const override { return "Poisson"; }
  bool can_be_latent() const override { return false; }
  std::vector<Statistic> statistics() const override { return {{stat::x}, {log_factorial}}; }

  std::string objection(In value) const override {
    return value[0] >= 0 && value[0] == std::floor(value[0]) ? "" : "a whole number, 0 or more";
  }

  void point(In value, Out moments) const override {
    moments[0] = value[0];
    moments[1] = log_gamma(value[0] + 1);
  }

  void draw(In natural, Random& random, Out value) const override {
    value[0] = draw_poisson(std::exp(natural[0]), random);
  }
};

class PoissonDensity final : public Density {
 public:
  enum { count, rate };

  Column energy(const Blocks& in) const override {
    return in[count](stat::x) * in[rate](stat::log_x) - in[rate](stat::x) - in[count](log_factorial);
  }

  void message(int to, const Blocks& in, Block& out) const override {
    if (to == count) {
      out(stat::x) = in[rate](stat::log_x);
      out(log_factorial) = -1;
    } else {
      out(stat::log_x) = in[count](stat::x);
      out(stat::x) = -1;
    }
  }
};

/// Sorts the factors of a rate into ProductTerms, with a port for each variable.
class TermParser {
 public:
  TermParser(Declaring& variable, const Plates& plates)
      : variable_(variable), site_{"rate", domain::positive(), plates}, ports_{{variable.id(), "value"}} {}

  FactorDeclaration parse(const Expr& rate) {
    for (const Expr& factor : flatten(rate, Syntax::multiply)) {
      const Syntax& syntax = factor.detail();
      if (syntax.kind != Syntax::product) {
        add_term(factor, {});
      } else if (syntax.plates->front().size() > 0) {
        for (const Expr& inner : flatten(syntax.operands[0], Syntax::multiply))
          add_term(inner, syntax.plates->front());
      }
    }
    return {ports_, [terms = terms_](Model& model, FactorId id) {
              return std::make_unique<ProductFactor>(model, id, terms);
            }};
  }

 private:
  int add(Port port) {
    ports_.push_back(std::move(port));
    return static_cast<int>(ports_.size()) - 1;
  }

  void add_term(const Expr& factor, const std::optional<Plate>& over) {
    if (factor.detail().kind != Syntax::power) {
      terms_.plain.push_back(add(variable_.port(over ? product(*over, factor) : factor, site_)));
      return;
    }
    if (over && reaches(site_.plates, *over)) {
      variable_.refuse("it lies on plate '" + over->name() +
                       "', so its rate cannot be a product over that plate too");
    }
    const Expr &base = factor.detail().operands[0], &exponent = factor.detail().operands[1];
    Port gain = variable_.port(base, {"gain", strictly_positive(), site_.plates}, over, over.has_value());
    Port power = exponent_port(exponent, over);
    const std::shared_ptr<const Array> known = variable_.graph().variables[power.variable].values;
    if (!power.needs.empty() || std::ranges::all_of(*known, [](double x) { return x == 0 || x == 1; })) {
      terms_.gated.push_back({add(gain), add(power)});
      return;
    }
    if (base.detail().kind != Syntax::variable && base.detail().kind != Syntax::constant) {
      variable_.refuse("only one Gamma variable can be raised to a real power, not '" + text(base) + "'");
    }
    if (over && !contains(variable_.graph().variables[gain.variable].plates, *over)) {
      variable_.refuse("the gain in '" + text(factor) + "' must lie on plate '" + over->name() + "'");
    }
    gain.needs = {{stat::log_x}, {stat::log_x_squared}};
    gain.advice = "a Gamma variable";
    gain.coupled = false;  // Newton's method moves them together.
    terms_.powers.push_back({add(gain), add(power)});
  }

  /// The factor reads data as they are, and a switch by its moments.
  Port exponent_port(const Expr& exponent, const std::optional<Plate>& over) {
    DomainRules rules = *domain::constant();
    rules.constant_only = false;
    rules.advice = "data, a Bernoulli variable or a chain with two states";
    rules.needs = {{stat::state, 2}};
    if (exponent && exponent.detail().kind == Syntax::constant) rules.needs.clear();
    return variable_.port(exponent, {"exponent", std::make_shared<const DomainRules>(rules), site_.plates},
                          over, over.has_value());
  }

  Declaring& variable_;
  Site site_;
  std::vector<Port> ports_;
  ProductTerms terms_;
};

bool has_power(const Expr& rate) {
  return rate.detail().kind == Syntax::power || std::ranges::any_of(rate.detail().operands, has_power);
}

}  // namespace

double draw_poisson(double rate, Random& random) {
  if (!(rate < 1e15))
    throw InputError("a Poisson rate is too large to draw from: its priors allow absurd values");
  return rate > 0 ? static_cast<double>(std::poisson_distribution<Index>(rate)(random)) : 0;
}

}  // namespace detail

Var poisson(Graph& graph, const std::string& name, const Plates& plates, const Expr& rate,
            const Location& where) {
  using namespace detail;
  const auto family = std::make_shared<const PoissonFamily>();
  if (!rate || !(has_power(rate) || (rate.detail().kind == Syntax::multiply && !find_gate(rate)))) {
    return declare(graph, name, plates, family, std::make_shared<const PoissonDensity>(),
                   {{"rate", rate, domain::positive()}}, where);
  }
  Declaring variable(graph, {name, where, plates, family});
  variable.graph().add(TermParser(variable, plates).parse(rate));
  return variable.finish();
}

}  // namespace vmp
