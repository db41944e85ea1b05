// Sums: like terms are collected, and terms that share a variable are made independent where they can be.
#include <algorithm>

#include "src/formula/rewrite/rewrite.hpp"

namespace vmp::plugin {
namespace {

constexpr std::size_t most_expanded_terms = 256;

/// A term as its constant factors times the others.
struct Monomial {
  explicit Monomial(const Expr& term) : rest(flatten(term, Syntax::multiply)) {
    for (; !rest.empty() && is_numbers(rest.front()); rest.erase(rest.begin()))
      constants.push_back(rest.front());
  }

  Expr coefficient() const {
    Expr product = constants.empty() ? number(1) : constants.front();
    for (std::size_t i = 1; i < constants.size(); ++i)
      product = combined(product, constants[i], std::multiplies<>());
    return product;
  }
  Expr term() const {
    std::vector<Expr> factors = constants;
    std::ranges::copy(rest, std::back_inserter(factors));
    return product_of(factors);
  }

  std::vector<Expr> constants, rest;
};

std::vector<Expr> like_terms_collected(const std::vector<Expr>& given) {
  std::vector<Expr> terms;
  std::vector<Monomial> kinds;
  for (const Expr& term : flatten(joined(given, Syntax::add), Syntax::add)) {
    const Monomial own(term);
    const auto like = std::ranges::find_if(
        kinds, [&](const Monomial& other) { return std::ranges::equal(own.rest, other.rest, are_equal); });
    if (like == kinds.end()) {
      kinds.push_back(own);
      terms.push_back(term);
    } else {
      like->constants = {combined(like->coefficient(), own.coefficient(), std::plus<>())};
      terms[like - kinds.begin()] = like->term();
    }
  }
  merge_equal_elements(terms);
  std::erase_if(terms, [](const Expr& term) { return is_number(term, 0); });
  return terms.empty() ? terms : flatten(joined(terms, Syntax::add), Syntax::add);
}

/// Multiplies out those factors of a term that are sums, and that `is_wanted`.
std::vector<Expr> multiplied_out(const Expr& term, const std::function<bool(const Expr&)>& is_wanted) {
  std::vector<Expr> factors = flatten(term, Syntax::multiply);
  const auto sum = std::ranges::find_if(
      factors, [&](const Expr& factor) { return kind_of(factor) == Syntax::add && is_wanted(factor); });
  if (sum == factors.end()) return {term};
  std::vector<Expr> terms;
  for (const Expr whole = *sum; const Expr& inner : whole.syntax().operands) {
    *sum = inner;
    for (const Expr& each : flatten(product_of(factors), Syntax::add))
      std::ranges::copy(multiplied_out(each, is_wanted), std::back_inserter(terms));
    if (terms.size() > most_expanded_terms) return {term};
  }
  return terms;
}

/// Multiplies out the sums in a group that share a variable with another of its terms.
std::vector<Expr> opened(const std::vector<Expr>& group) {
  std::vector<Expr> terms;
  for (const Expr& term : group) {
    std::vector<Expr> others = group;
    take(others, term);
    const auto is_tied = [&](const Expr& sum) {
      return !are_independent({sum, joined(others, Syntax::add)});
    };
    std::ranges::copy(multiplied_out(term, is_tied), std::back_inserter(terms));
  }
  return terms;
}

Expr simplified_sum(const std::vector<Expr>& given, bool may_open);

/// a b + a c is a (b + c), for the factor that most terms have.
std::optional<std::vector<Expr>> with_factor_outside(const std::vector<Expr>& group) {
  Expr common;
  std::vector<Expr> best_inside, best_outside;
  for (const Expr& term : group) {
    for (const Expr& candidate : Monomial(term).rest) {
      std::vector<Expr> inside, outside;
      for (const Expr& other : group) {
        std::vector<Expr> factors = flatten(other, Syntax::multiply);
        take(factors, candidate) ? inside.push_back(joined(factors, Syntax::multiply))
                                 : outside.push_back(other);
      }
      if (inside.size() <= std::max<std::size_t>(best_inside.size(), 1) || !is_random(candidate)) continue;
      common = candidate, best_inside = inside, best_outside = outside;
    }
  }
  if (!common) return {};
  best_outside.push_back(product_of({common, simplified_sum(best_inside, false)}));
  return best_outside;
}

/// Two sums over one plate as one, or two inner products of data with one vector as one.
std::optional<Expr> merged(const Monomial& left, const Monomial& right) {
  if (left.rest.size() != 1 || right.rest.size() != 1) return {};
  const Expr &a = left.rest[0], &b = right.rest[0];
  if (kind_of(a) != kind_of(b) || a.syntax().plates != b.syntax().plates || are_independent({a, b}))
    return {};
  if (kind_of(a) == Syntax::sum) {
    return reduction_of(Syntax::sum, plate_of(a),
                        sum_of({product_of({left.coefficient(), operand(a, 0)}),
                                product_of({right.coefficient(), operand(b, 0)})}));
  }
  if (kind_of(a) != Syntax::dot || kind_of(operand(a, 0)) != Syntax::constant ||
      kind_of(operand(b, 0)) != Syntax::constant || !are_equal(operand(a, 1), operand(b, 1))) {
    return {};
  }
  return dot(combined(combined(left.coefficient(), operand(a, 0), std::multiplies<>()),
                      combined(right.coefficient(), operand(b, 0), std::multiplies<>()), std::plus<>()),
             operand(a, 1));
}

Expr untangled(std::vector<Expr> group, bool may_open) {
  if (may_open) {
    // A common factor may be a sum itself, so it is taken out before any is opened.
    const auto factored = with_factor_outside(group);
    if (factored && factored->size() == 1) return factored->front();
    return simplified_sum(opened(group), false);
  }
  if (const auto factored = with_factor_outside(group)) return simplified_sum(*factored, false);
  for (auto left = group.begin(); left != group.end(); ++left) {
    for (auto right = left + 1; right != group.end(); ++right) {
      const std::optional<Expr> one = merged(Monomial(*left), Monomial(*right));
      if (!one) continue;
      *left = *one;
      group.erase(right);
      return simplified_sum(group, false);
    }
  }
  // The terms of a rate need not be independent, so many joint states are left for a node to ask for.
  const Selectors selectors = selectors_that_tie(group);
  const Expr whole = assembled(group, Syntax::add);
  const bool are_few = selectors.size() == 1 || joint_states(selectors) <= few_joint_states;
  return !selectors.empty() && are_few ? conditioned(whole, selectors) : whole;
}

/// Whether a constant can cancel against this term in some state, as in 1 - z and 1 + (gain - 1) z.
bool may_absorb_constant(const Expr& term) {
  const auto is_switch = [](const Expr& factor) {
    return kind_of(factor) == Syntax::cases && is_numbers(operand(factor, 0)) &&
           is_numbers(operand(factor, 1)) && is_random(factor);
  };
  std::vector<Expr> rest = Monomial(term).rest;
  const std::size_t switches = std::erase_if(rest, is_switch);
  return switches > 0 && (rest.empty() || (rest.size() == 1 && kind_of(rest[0]) == Syntax::add &&
                                           is_numbers(operand(rest[0], 0))));
}

/// The constant where `mask` is `state`: one number, if it is the same throughout.
Expr restricted(const Expr& constant, const Expr& mask, double state) {
  const Expr kept =
      combined(constant, mask, [state](double value, double now) { return now == state ? value : HUGE_VAL; });
  const double least = std::ranges::min(*kept.syntax().values);
  return all_numbers(kept, [&](double value) { return value == least || value == HUGE_VAL; }) ? number(least)
                                                                                              : constant;
}

/// The same for a term whose switch is data of 0 and 1. Nothing unless the constant makes up for what the
/// term subtracts.
std::optional<Expr> absorbed_by_data(const Expr& constant, const Expr& term) {
  const Monomial parts(term);
  if (parts.constants.size() != 1 || parts.rest.empty() ||
      !all_numbers(parts.constants[0], [](double x) { return x == 0 || x == 1; }))
    return {};
  const Expr &mask = parts.constants[0],
             on = sum_of({restricted(constant, mask, 1), joined(parts.rest, Syntax::multiply)});
  const auto subtracts = [](const Expr& sum) {
    const Expr first = flatten(sum, Syntax::add).front();
    return is_numbers(first) && !all_numbers(first, [](double x) { return x >= 0; });
  };
  if (!subtracts(joined(parts.rest, Syntax::multiply)) || subtracts(on)) return {};
  const Expr off = restricted(constant, mask, 0);
  return is_number(off, 1) ? power_of(on, mask) : cases_of(mask, off, on);
}

Expr simplified_sum(const std::vector<Expr>& given, bool may_open) {
  std::vector<Expr> terms;
  for (const std::vector<Expr>& group : dependent_groups(like_terms_collected(given)))
    terms.push_back(group.size() == 1 ? group.front() : untangled(group, may_open));
  // Conditioning may have left constants.
  terms = like_terms_collected(terms);
  const auto constant = std::ranges::find_if(terms, is_numbers);
  const auto switched = std::ranges::find_if(terms, may_absorb_constant);
  if (constant != terms.end() && switched != terms.end()) {
    const Selectors selectors = free_selectors_in(*switched);
    *switched = conditioned(joined({*constant, *switched}, Syntax::add), {selectors.front()});
    terms.erase(constant);
  } else if (constant != terms.end() && terms.size() == 2) {
    if (const auto whole = absorbed_by_data(*constant, terms[constant == terms.begin() ? 1 : 0]))
      return *whole;
  }
  return assembled(terms, Syntax::add);
}

}  // namespace

Expr joined(const std::vector<Expr>& operands, Syntax::Kind kind) {
  if (operands.empty()) return number(kind == Syntax::add ? 0 : 1);
  return operands.size() == 1 ? operands.front() : Expr(Syntax{kind, operands});
}

Expr assembled(const std::vector<Expr>& operands, Syntax::Kind kind) {
  std::vector<Expr> flat = flatten(joined(operands, kind), kind);
  std::erase_if(flat, [&](const Expr& each) { return is_number(each, kind == Syntax::add ? 0 : 1); });
  sort_by_declaration(flat);
  std::stable_partition(flat.begin(), flat.end(), is_numbers);
  return joined(flat, kind);
}

bool take(std::vector<Expr>& expressions, const Expr& wanted) {
  const auto found =
      std::ranges::find_if(expressions, [&](const Expr& each) { return are_equal(each, wanted); });
  if (found == expressions.end()) return false;
  expressions.erase(found);
  return true;
}

Expr sum_of(const std::vector<Expr>& terms) { return simplified_sum(terms, true); }

std::vector<Expr> expanded(const Expr& expression) {
  std::vector<Expr> terms;
  for (const Expr& term : flatten(expression, Syntax::add)) {
    std::vector<Expr> factors;
    for (const Expr& factor : flatten(term, Syntax::multiply)) {
      const bool is_power_of_sum =
          kind_of(factor) == Syntax::power && kind_of(operand(factor, 0)) == Syntax::add;
      const double times =
          is_power_of_sum && plates_of(operand(factor, 1)).empty() && is_numbers(operand(factor, 1))
              ? (*operand(factor, 1).syntax().values)[0]
              : 0;
      const bool is_whole = times >= 2 && times <= 8 && times == std::floor(times);
      factors.insert(factors.end(), is_whole ? static_cast<std::size_t>(times) : 1,
                     is_whole ? operand(factor, 0) : factor);
    }
    std::vector<Expr> products{number(1)};
    for (const Expr& factor : factors) {
      std::vector<Expr> longer;
      for (const Expr& inner : kind_of(factor) == Syntax::add ? expanded(factor) : std::vector{factor})
        for (const Expr& product : products) longer.push_back(product_of({product, inner}));
      products = like_terms_collected(longer);
      if (products.size() > most_expanded_terms)
        throw ModelError("'" + text(term) + "' has too many terms when it is multiplied out");
    }
    std::ranges::copy(products, std::back_inserter(terms));
  }
  return like_terms_collected(terms);
}

}  // namespace vmp::plugin
