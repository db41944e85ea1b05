// Sorts the factors of a rate's normal form into the terms of a ProductFactor.
#include "poisson/terms.hpp"

#include <algorithm>

#include "functions/functions.hpp"
#include "poisson/product_factor.hpp"

namespace vmp::detail {
namespace {

/// A gain raised to a switch, or to real data.
struct Power {
  Expr gain, exponent;
  bool is_real = false;
  std::optional<Plate> over{};
};

/// Whether `left` varies over a plate that `right` does not fix.
bool is_finer(const Expr& left, const Expr& right) {
  const Plates fixed = plates_of(right);
  return std::ranges::any_of(plates_of(left), [&](const Plate& plate) { return !reaches(fixed, plate); });
}

std::optional<Power> switched_gain(const Expr& term, const std::optional<Plate>& over) {
  const std::optional<Switched> switched = as_switched(term, 1);
  if (!switched) return {};
  const auto& [gain, on] = *switched;
  if (is_numbers(gain)) {
    const Array& values = *gain.syntax().values;
    if (!over || Shards(plates_of(gain)).any(std::ranges::count(values, 0.0) > 0)) return {};
  }
  // A formula that varies wherever its switch does has no repeats to pool.
  const bool is_pooled = leaf_variable(gain) || without(plates_of(on), over).empty() || is_finer(on, gain);
  return is_pooled ? std::optional(Power{gain, on, false, over}) : std::nullopt;
}

std::optional<Power> power_in(const Expr& factor) {
  std::optional<Plate> over;
  if (factor.syntax().kind == Syntax::product) over = factor.syntax().plates->front();
  const Expr& term = over ? factor.syntax().operands[0] : factor;
  if (std::optional<Power> power = switched_gain(term, over)) return power;
  const std::vector<Expr>& operands = term.syntax().operands;
  if (term.syntax().kind == Syntax::power && leaf_variable(operands[0]) && is_numbers(operands[1]))
    return Power{operands[0], operands[1], true, over};
  // exp(weight * covariate) is a power if they lie on different plates.
  const std::vector<Expr> pair = is_exp(term) ? flatten(operands[0], Syntax::multiply) : std::vector<Expr>();
  if (pair.size() != 2 || !is_numbers(pair[0]) || plates_of(pair[0]).empty() || !leaf_variable(pair[1]) ||
      !is_gaussian(pair[1]) || !is_finer(pair[1], pair[0])) {
    return {};
  }
  return Power{with_argument(term, pair[1]), pair[0], !is_zero_or_one(pair[0]), over};
}

/// The factor divides by the mean of a term, so a constant of 0 inside a formula has the least mean there is.
class NearlyZeroFamily final : public GammaFamily {
 public:
  std::string objection(In value) const override { return value[0] >= 0 ? "" : "0 or more"; }
  void point(In value, Out moments) const override {
    GammaFamily::point(value, moments);
    moments[x_column] = std::max(moments[x_column], 1e-60);
  }
};

class TermSorter {
 public:
  explicit TermSorter(Declaring& variable) : variable_(variable), ports_{{variable.id(), "value"}} {}

  void add_plain(const Expr& factor) {
    DomainRules rules = *domain::positive();
    if (is_random(factor)) rules.family = std::make_shared<const NearlyZeroFamily>();
    terms_.plain.push_back(add(port_of(factor, "rate", rules, {})));
  }

  void add_power(const Power& power) {
    // The factor reads a constant's values directly, and a switch by its moments.
    DomainRules exponents = is_numbers(power.exponent) ? *domain::constant() : *states_domain(2);
    if (is_numbers(power.exponent)) exponents.needs.clear();
    DomainRules gains = *strictly_positive();
    if (power.is_real) {
      gains.needs.push_back({stat::log_x_squared});
      gains.advice = "a Gamma variable";
    }
    Port gain = port_of(power.gain, "gain", gains, power.over);
    if (power.is_real) {
      if (power.over && !contains(variable_[gain.variable].plates, *power.over))
        variable_.refuse("the gain '" + text(power.gain) + "' must lie on plate '" + power.over->name() +
                         "'");
      gain.dependence = Dependence::general;
      gain.coupled = gain.coupled &&
                     power.gain.syntax().kind != Syntax::variable;  // Newton's method moves them together.
    }
    const int first = add(std::move(gain));
    (power.is_real ? terms_.powers : terms_.gated)
        .push_back({first, add(port_of(power.exponent, "exponent", exponents, power.over))});
  }

  void finish(std::shared_ptr<const Repeats> repeats) {
    terms_.repeats = std::move(repeats);
    variable_.add_factor(ports_, [terms = terms_](Binding& graph, FactorId id) {
      return std::make_unique<ProductFactor>(graph, id, terms);
    });
  }

 private:
  Port port_of(const Expr& value, const std::string& role, const DomainRules& rules,
               const std::optional<Plate>& over) {
    const Site site{.role = role,
                    .domain = std::make_shared<const DomainRules>(rules),
                    .plates = variable_[variable_.id()].plates,
                    .is_normal = true};
    return variable_.port(value, site, over, over.has_value());
  }
  int add(Port port) {
    ports_.push_back(std::move(port));
    return static_cast<int>(ports_.size()) - 1;
  }

  Declaring& variable_;
  std::vector<Port> ports_;
  ProductTerms terms_;
};

}  // namespace

bool is_fused_power(const Expr& factor) { return power_in(factor).has_value(); }

void add_product_factor(Declaring& variable, const Expr& rate, std::shared_ptr<const Repeats> repeats) {
  TermSorter terms(variable);
  for (const Expr& factor :
       rate.syntax().kind == Syntax::multiply ? independent_parts(rate) : std::vector{rate}) {
    const std::optional<Power> power = power_in(factor);
    power ? terms.add_power(*power) : terms.add_plain(factor);
  }
  terms.finish(std::move(repeats));
}

}  // namespace vmp::detail
