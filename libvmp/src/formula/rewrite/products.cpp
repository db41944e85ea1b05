// Products, powers, calls, and sums and products over plates.
#include <algorithm>
#include <cmath>

#include "src/formula/rewrite/rewrite.hpp"

namespace vmp::plugin {
namespace {

Expr exp_like(const Expr& call, const Expr& argument) {
  Syntax syntax = call.syntax();
  syntax.operands = {argument};
  return call_of(std::move(syntax));
}

std::pair<Expr, Expr> base_and_exponent(const Expr& factor) {
  const bool is_power = kind_of(factor) == Syntax::power && is_numbers(operand(factor, 1));
  return is_power ? std::pair(operand(factor, 0), operand(factor, 1)) : std::pair(factor, number(1));
}

/// The product of two factors as one, if they have a variable in common and are of a kind.
std::optional<Expr> merged_factors(const Expr& left, const Expr& right) {
  // Data on unrelated plates stay apart, since repeats are pooled by the plates of each factor.
  if (is_numbers(left) && is_numbers(right))
    return is_nested(left, right) ? std::optional(combined(left, right, std::multiplies<>())) : std::nullopt;
  const auto [base, exponent] = base_and_exponent(left);
  const auto [other_base, other_exponent] = base_and_exponent(right);
  const bool are_exps = is_exp(left) && is_exp(right);
  const bool are_products = kind_of(left) == Syntax::product && kind_of(right) == Syntax::product &&
                            plate_of(left) == plate_of(right);
  if (are_exps || are_products ? are_independent({left, right})
                               : !is_random(base) || !are_equal(base, other_base))
    return {};
  if (are_exps) return exp_like(left, sum_of({operand(left, 0), operand(right, 0)}));
  if (!are_products) return power_of(base, combined(exponent, other_exponent, std::plus<>()));
  return reduction_of(Syntax::product, plate_of(left), product_of({operand(left, 0), operand(right, 0)}));
}

Expr reduced_constant(Syntax::Kind kind, const Plate& over, const Expr& term) {
  Expr total = number(kind == Syntax::sum ? 0 : 1);
  for (Index step = 0; step < over.size(); ++step) {
    total = combined(
        total, constant_at(term, over, number(static_cast<double>(step))),
        [kind](double left, double right) { return kind == Syntax::sum ? left + right : left * right; });
  }
  return total;
}

/// The sum of data times a vector's entries, as an inner product.
std::optional<Expr> as_dot(const Plate& over, std::vector<Expr> factors) {
  const Expr entries = factors.back();
  factors.pop_back();
  if (kind_of(entries) != Syntax::index || kind_of(operand(entries, 0)) != Syntax::variable ||
      leaf_variable(entries)->states != over || varies_along(operand(entries, 0), over) ||
      !are_equal(operand(entries, 1), positions_along(over)) || !std::ranges::all_of(factors, is_numbers)) {
    return {};
  }
  Expr weights = number(1);
  for (const Expr& factor : factors) weights = combined(weights, factor, std::multiplies<>());
  return dot(as_vectors(weights, over), operand(entries, 0));
}

/// Of a term that cannot be parted into independent terms, or factors.
Expr reduction_of_one(Syntax::Kind kind, const Plate& over, const Expr& term) {
  if (!varies_along(term, over)) {
    const Expr steps = number(static_cast<double>(over.size()));
    return kind == Syntax::sum ? product_of({steps, term}) : power_of(term, steps);
  }
  if (is_numbers(term) && contains(plates_of(term), over)) return reduced_constant(kind, over, term);
  if (kind == Syntax::sum) {
    std::vector<Expr> inside, outside;
    for (const Expr& factor : flatten(term, Syntax::multiply))
      (varies_along(factor, over) ? inside : outside).push_back(factor);
    if (!outside.empty()) {
      outside.push_back(reduction_of(kind, over, joined(inside, Syntax::multiply)));
      return product_of(outside);
    }
    if (const std::optional<Expr> inner_product = as_dot(over, inside)) return *inner_product;
  }
  const Expr whole(Syntax{.kind = kind, .operands = {term}, .plates = Plates{over}});
  Selectors shared = free_selectors_in(whole);
  // An observed selector ties nothing together, and costs less where it stands.
  std::erase_if(shared, [](const Selector& each) {
    const auto* variable = static_cast<const VariableDeclaration*>(leaf_variable(each.expression));
    return variable && variable->is_known();
  });
  const Index limit = kind == Syntax::sum ? few_joint_states : most_joint_states;
  if (shared.size() == 1 || (!shared.empty() && joint_states(shared) <= static_cast<double>(limit)))
    return conditioned(whole, shared);
  const std::function<bool(const Expr&)> is_switch = [&](const Expr& each) {
    return kind_of(each) == Syntax::cases ? is_switch(operand(each, 0)) && is_switch(operand(each, 1))
                                          : is_zero_or_one(each);
  };
  return kind == Syntax::product && is_switch(term) ? cases_of(whole, number(0), number(1)) : whole;
}

/// exp of a sum is a product, so that each term is taken on its own plates.
std::optional<Expr> exp_as_product(const Expr& call) {
  const Expr& x = operand(call, 0);
  if (is_numbers(x)) return combined(x, number(0), [](double value, double) { return std::exp(value); });
  std::vector<Expr> factors = flatten(x, Syntax::multiply), parts;
  const Expr last = factors.back();
  const auto scaled = [&](const Expr& inner) {
    factors.back() = inner;
    return product_of(factors);
  };
  if (std::any_of(factors.begin(), factors.end() - 1, is_random)) return {};
  if (kind_of(last) == Syntax::sum)
    return reduction_of(Syntax::product, plate_of(last), exp_like(call, scaled(operand(last, 0))));
  const auto groups = dependent_groups(flatten(last, Syntax::add));
  if (groups.size() < 2) return {};
  for (const std::vector<Expr>& group : groups)
    parts.push_back(exp_like(call, scaled(joined(group, Syntax::add))));
  return product_of(parts);
}

}  // namespace

Expr product_of(const std::vector<Expr>& given) {
  std::vector<Expr> factors = flatten(joined(given, Syntax::multiply), Syntax::multiply);
  if (std::ranges::any_of(factors, [](const Expr& factor) { return is_number(factor, 0); })) return number(0);
  for (auto left = factors.begin(); left != factors.end(); ++left) {
    for (auto right = left + 1; right != factors.end(); ++right) {
      const std::optional<Expr> one = merged_factors(*left, *right);
      if (!one) continue;
      *left = *one;
      factors.erase(right);
      return product_of(factors);
    }
  }
  std::vector<Expr> parts;
  bool is_changed = false;
  for (const std::vector<Expr>& group : dependent_groups(factors)) {
    const Selectors selectors = group.size() > 1 ? selectors_that_tie(group) : Selectors();
    parts.push_back(joined(group, Syntax::multiply));
    if (selectors.empty() || joint_states(selectors) > most_joint_states) continue;
    parts.back() = conditioned(parts.back(), selectors);
    is_changed = true;
  }
  if (is_changed && parts.size() > 1) return product_of(parts);

  Expr whole = assembled(parts, Syntax::multiply);
  factors = flatten(whole, Syntax::multiply);
  // A number goes inside a sum, where its terms can meet their like.
  if (factors.size() != 2 || !is_numbers(factors[0]) || !plates_of(factors[0]).empty() ||
      kind_of(factors[1]) != Syntax::add) {
    return whole;
  }
  std::vector<Expr> terms = factors[1].syntax().operands;
  for (Expr& term : terms) term = product_of({factors[0], term});
  return assembled(terms, Syntax::add);
}

Expr power_of(const Expr& base, const Expr& exponent) {
  if (is_number(exponent, 0) || is_number(base, 1)) return number(1);
  if (is_number(exponent, 1)) return base;
  if (is_numbers(base) && is_numbers(exponent))
    return combined(base, exponent, [](double x, double y) { return std::pow(x, y); });
  if (is_exp(base)) return exp_like(base, product_of({operand(base, 0), exponent}));
  Expr whole = pow(base, exponent);
  std::vector<Expr> parts;
  if (is_numbers(base) && kind_of(exponent) == Syntax::sum)
    return reduction_of(Syntax::product, plate_of(exponent), power_of(base, operand(exponent, 0)));
  if (is_numbers(base) && kind_of(exponent) == Syntax::add) {
    for (const Expr& term : exponent.syntax().operands) parts.push_back(power_of(base, term));
    if (are_independent(parts)) return product_of(parts);
  }
  if (const Selectors selectors = free_selectors_in(exponent); !selectors.empty())
    return conditioned(whole, selectors);
  if (!is_numbers(exponent)) return whole;

  Syntax inner = base.syntax();
  if (inner.kind == Syntax::power && is_numbers(inner.operands[1]) &&
      (is_zero_or_one(inner.operands[1]) ||
       all_numbers(exponent, [](double x) { return x == std::floor(x); }))) {
    return power_of(inner.operands[0], combined(inner.operands[1], exponent, std::multiplies<>()));
  }
  if (inner.kind != Syntax::multiply && inner.kind != Syntax::product && inner.kind != Syntax::cases &&
      inner.kind != Syntax::select) {
    return whole;
  }
  if (inner.plates && varies_along(exponent, plate_of(base))) return whole;
  const bool has_selector = inner.kind == Syntax::cases || inner.kind == Syntax::select;
  for (Expr& each : std::span(inner.operands).first(inner.operands.size() - (has_selector ? 1 : 0)))
    each = power_of(each, exponent);
  return rewritten(std::move(inner));
}

Expr reduction_of(Syntax::Kind kind, const Plate& over, const Expr& term) {
  if (whole_count({over}) == 0) return number(kind == Syntax::sum ? 0 : 1);
  const Syntax::Kind binary = kind == Syntax::sum ? Syntax::add : Syntax::multiply;
  std::vector<Expr> parts;
  for (const std::vector<Expr>& group : dependent_groups(flatten(term, binary)))
    parts.push_back(reduction_of_one(kind, over, joined(group, binary)));
  if (parts.size() == 1) return parts.front();
  return kind == Syntax::sum ? sum_of(parts) : product_of(parts);
}

Expr call_of(Syntax call) {
  Expr whole(std::move(call));
  if (is_exp(whole))
    if (const std::optional<Expr> product = exp_as_product(whole)) return *product;
  const Selectors selectors = free_selectors_in(whole);
  // Other links have a bound for what is left inside them.
  const Index limit = is_exp(whole) ? most_joint_states : few_joint_states;
  if (selectors.size() == 1 || (!selectors.empty() && joint_states(selectors) <= static_cast<double>(limit)))
    return conditioned(whole, selectors);
  return whole;
}

}  // namespace vmp::plugin
