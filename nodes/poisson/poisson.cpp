// Poisson(x | rate) = rate^x exp(-rate) / x!.
// A rate that is one variable, or a mixture, takes the plain density here. A product takes ProductFactor.
#include <algorithm>

#include "functions/exponentials.hpp"
#include "functions/functions.hpp"
#include "poisson/product_factor.hpp"
#include "poisson/scores/held_out.hpp"
#include "vmp/nodes/discrete.hpp"
#include "vmp/nodes/links.hpp"
#include "vmp/nodes/special.hpp"

namespace vmp {
namespace detail {
namespace {

constexpr std::string_view log_factorial = "log x!";

class PoissonFamily final : public Family, public ClosedFormScore {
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

  std::optional<double> held_out(const Var& counts, const std::vector<Posterior>& learned) const override {
    return poisson_held_out(counts, learned);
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

  std::optional<Table> misfit(const Blocks& in) const override {
    return in[count](stat::x) - in[rate](stat::x);
  }
};

/// The factors of a rate. Exponentials of sums become products, so that each term is pooled on its own
/// plates, and exp(weight * covariate) becomes a real power if they lie on different plates.
std::vector<Expr> factors_of(const Expr& rate) {
  std::vector<Expr> factors;
  for (const Expr& factor : flatten(rate, Syntax::multiply)) {
    const std::optional<Expr> simpler = is_exp(factor) ? exp_as_product(factor) : std::nullopt;
    for (const Expr& each : simpler ? factors_of(*simpler) : std::vector{factor}) factors.push_back(each);
    if (simpler || !is_exp(factor)) continue;
    std::vector<Expr> pair = flatten(factor.syntax().operands[0], Syntax::multiply);
    if (pair.size() == 2 && !is_random(pair[0])) std::swap(pair[0], pair[1]);
    if (pair.size() != 2 || pair[0].syntax().kind != Syntax::variable || !is_gaussian(pair[0]) ||
        pair[1].syntax().kind != Syntax::constant || !pair[1].syntax().plates) {
      continue;
    }
    const auto varies_by_unit = [&](const Plate& plate) { return !reaches(*pair[1].syntax().plates, plate); };
    if (std::ranges::any_of(pair[0].syntax().var->plates(), varies_by_unit))
      factors.back() = pow(exponential(pair[0], factor.syntax().lower), pair[1]);
  }
  return factors;
}

/// Sorts the factors of a rate into ProductTerms, with a port for each variable.
class TermParser {
 public:
  TermParser(Declaring& variable, const Plates& plates, std::shared_ptr<const Repeats> repeats = {})
      : variable_(variable), site_{"rate", domain::positive(), plates}, ports_{{variable.id(), "value"}} {
    terms_.repeats = std::move(repeats);
  }

  void add_factor(std::vector<Expr> factors) {
    // Powers that may share switches are not independent, so they make one term.
    if (std::ranges::any_of(factors, has_several_switches)) {
      const auto powers =
          std::stable_partition(factors.begin(), factors.end(), std::not_fn(is_switched_power));
      terms_.plain.push_back(add(variable_.port(joined({powers, factors.end()}, Syntax::multiply), site_)));
      factors.erase(powers, factors.end());
    }
    for (const Expr& factor : factors) {
      const Syntax& syntax = factor.syntax();
      if (syntax.kind != Syntax::product) {
        add_term(factor, {});
      } else if (syntax.plates->front().size() > 0) {
        for (const Expr& inner : factors_of(syntax.operands[0])) add_term(inner, syntax.plates->front());
      }
    }
    variable_.add_factor(ports_, [terms = terms_](Binding& graph, FactorId id) {
      return std::make_unique<ProductFactor>(graph, id, terms);
    });
  }

 private:
  int add(Port port) {
    ports_.push_back(std::move(port));
    return static_cast<int>(ports_.size()) - 1;
  }

  void add_term(const Expr& factor, const std::optional<Plate>& over) {
    if (factor.syntax().kind != Syntax::power || has_several_switches(factor)) {
      terms_.plain.push_back(add(variable_.port(over ? product(*over, factor) : factor, site_)));
      return;
    }
    if (over && reaches(site_.plates, *over)) {
      variable_.refuse("it lies on plate '" + over->name() +
                       "', so its rate cannot be a product over that plate too");
    }
    const Expr &base = factor.syntax().operands[0], &exponent = factor.syntax().operands[1];
    Port gain = variable_.port(base, {"gain", strictly_positive(), site_.plates}, over, over.has_value());
    Port power = exponent_port(exponent, over);
    const std::shared_ptr<const Array> known = variable_[power.variable].values;
    if (!power.needs.empty() || std::ranges::all_of(*known, [](double x) { return x == 0 || x == 1; })) {
      terms_.gated.push_back({add(gain), add(power)});
      return;
    }
    if (base.syntax().kind != Syntax::variable && base.syntax().kind != Syntax::constant && !is_exp(base)) {
      variable_.refuse(
          "only one Gamma variable, or exp of a Normal one, can be raised to a real power, not '" +
          text(base) + "'");
    }
    if (over && !contains(variable_[gain.variable].plates, *over)) {
      variable_.refuse("the gain in '" + text(factor) + "' must lie on plate '" + over->name() + "'");
    }
    gain.needs = {{stat::log_x}, {stat::log_x_squared}};
    gain.advice = "a Gamma variable";
    gain.dependence = Dependence::general;
    if (!is_exp(base)) gain.coupled = false;  // Newton's method moves them together.
    terms_.powers.push_back({add(gain), add(power)});
  }

  /// The port of an exponent. The factor reads a constant's values directly, and a switch by its moments.
  Port exponent_port(const Expr& exponent, const std::optional<Plate>& over) {
    DomainRules rules = *switch_domain();
    if (exponent && exponent.syntax().kind == Syntax::constant) rules.needs.clear();
    return variable_.port(exponent, {"exponent", std::make_shared<const DomainRules>(rules), site_.plates},
                          over, over.has_value());
  }

  Declaring& variable_;
  Site site_;
  std::vector<Port> ports_;
  ProductTerms terms_;
};

bool has_power(const Expr& factor) {
  const Syntax& syntax = factor.syntax();
  if (syntax.kind != Syntax::product && syntax.kind != Syntax::select) return syntax.kind == Syntax::power;
  return std::ranges::any_of(factors_of(syntax.operands[0]), has_power);
}

}  // namespace

double draw_poisson(double rate, Random& random) {
  if (!std::isfinite(rate))
    throw InputError("a Poisson rate is too large to draw from: its priors allow absurd values");
  // A missing count under a vague prior can have such a rate. The Normal limit is then exact to 7 digits.
  if (rate > 1e15) return std::round(rate + std::sqrt(rate) * std::normal_distribution<>()(random));
  return rate > 0 ? static_cast<double>(std::poisson_distribution<Index>(rate)(random)) : 0;
}

Var poisson_totals(Graph& graph, const std::string& name, const Plates& totals, const Expr& rate,
                   std::shared_ptr<const Repeats> repeats, const Location& where) {
  Declaring variable(graph, {name, totals, std::make_shared<const PoissonFamily>()}, where);
  TermParser(variable, totals, std::move(repeats)).add_factor(factors_of(rate));
  return variable.finish({rate});
}

}  // namespace detail

Var poisson(Graph& graph, const std::string& name, const Plates& plates, const Expr& rate,
            const Location& where) {
  using namespace detail;
  const auto family = std::make_shared<const PoissonFamily>();
  const std::vector<Expr> factors = rate ? factors_of(rate) : std::vector<Expr>{};
  // A selector that all the steps of a product share ties them together, so the whole rate is a mixture.
  const auto is_tied = [](const Expr& factor) {
    return factor.syntax().kind == Syntax::product && find_gate(factor);
  };
  const auto has_selected_powers = [&](const Expr& factor) {
    return factor.syntax().kind == Syntax::select && has_power(factor);
  };
  if (std::ranges::any_of(factors, is_tied) || std::ranges::any_of(factors, has_selected_powers) ||
      (std::ranges::none_of(factors, has_power) && (factors.size() < 2 || find_gate(rate)))) {
    return declare(graph, name, plates, family, std::make_shared<const PoissonDensity>(),
                   {{"rate", rate, domain::positive()}}, where);
  }
  detail::Declaring variable(graph, {name, plates, family}, where);
  TermParser(variable, plates).add_factor(factors);
  return variable.finish({rate});
}

}  // namespace vmp
