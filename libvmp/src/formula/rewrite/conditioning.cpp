// Discrete variables go outside: f(z) is the selection, by z, of f at each state. What the choices have in
// common is then taken out again, so each selection is as small as it can be.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "src/formula/rewrite/rewrite.hpp"

namespace vmp::plugin {
namespace {

/// A selector, and the constant that takes its place.
using Assignment = std::vector<std::pair<Expr, Expr>>;

Expr plain_cases(const Expr& selector, const Expr& off, const Expr& on) {
  return Expr(Syntax{.kind = Syntax::cases, .operands = {off, on, selector}});
}

Expr plain_selection(const Expr& choices, const Plate& states, const Expr& selector) {
  return Expr(Syntax{.kind = Syntax::select, .operands = {choices, selector}, .plates = Plates{states}});
}

/// The state of a selector as a formula, with those of `states` put in. Nothing if none of them bears on it.
std::optional<Expr> assigned_state(const Expr& selector, const Assignment& states) {
  for (const auto& [assigned, state] : states)
    if (are_equal(assigned, selector)) return state;
  if (kind_of(selector) != Syntax::joint) return {};
  Expr position = number(0);
  bool is_changed = false;
  for (const Expr& part : selector.syntax().operands) {
    const Variable* variable = leaf_variable(part);
    const Plate own = variable ? *variable->states : make_plate("state", 2);
    const std::optional<Expr> state = assigned_state(part, states);
    is_changed = is_changed || state;
    position = sum_of({product_of({number(static_cast<double>(own.size())), position}),
                       state.value_or(state_of(part, own))});
  }
  return is_changed ? std::optional(position) : std::nullopt;
}

Expr given(const Expr& expression, const Assignment& states) {
  Syntax syntax = expression.syntax();
  if (!has_states(expression) || leaf_variable(expression) ||
      (syntax.kind == Syntax::call && syntax.domains.empty())) {
    return expression;
  }
  const bool selects = syntax.kind == Syntax::select || syntax.kind == Syntax::cases;
  const std::optional<Expr> state = selects ? assigned_state(syntax.operands.back(), states) : std::nullopt;
  bool is_changed = false;
  for (Expr& each : std::span(syntax.operands).first(syntax.operands.size() - (selects ? 1 : 0))) {
    const Expr earlier = std::exchange(each, each ? given(each, states) : each);
    is_changed = is_changed || (each && &each.syntax() != &earlier.syntax());
  }
  if (!state) return is_changed ? rewritten(std::move(syntax)) : expression;
  syntax.operands.back() = *state;
  if (syntax.kind == Syntax::select) syntax.kind = Syntax::index;
  return rewritten(std::move(syntax));
}

Expr given(const Expr& expression, const Expr& selector, double state) {
  return given(expression, {{selector, number(state)}});
}

/// Whether a selection in the expression passes `test`.
bool any_selection(const Expr& expression, const std::function<bool(const Expr&)>& test) {
  const Syntax& syntax = expression.syntax();
  return (syntax.kind == Syntax::select && !syntax.var && test(expression)) ||
         std::ranges::any_of(syntax.operands,
                             [&](const Expr& each) { return each && any_selection(each, test); });
}

/// Whether another use of the selector's plate of states would be confused with its own.
bool clashes(const Expr& expression, const Expr& selector, const Plate& states) {
  return varies_along(expression, states) || any_selection(expression, [&](const Expr& selection) {
           return plate_of(selection) == states && includes(selectors_in(operand(selection, 0)), selector);
         });
}

bool has_selection_by(const Expr& expression, Syntax::Kind kind, const Expr& selector) {
  const std::vector<Expr>& operands = expression.syntax().operands;
  return (kind_of(expression) == kind && are_equal(operands.back(), selector)) ||
         std::ranges::any_of(
             operands, [&](const Expr& each) { return each && has_selection_by(each, kind, selector); });
}

/// A switch gets a formula for each case, unless it only selects among variables, which stay on their plate.
bool suits_cases(const Expr& expression, const Selector& selector) {
  return selector.states == 2 && selector.bound.empty() &&
         (has_selection_by(expression, Syntax::cases, selector.expression) ||
          !has_selection_by(expression, Syntax::select, selector.expression));
}

/// Whether the switch chooses among indexed states. Those may be one element, so they have no joint states.
bool chooses_elements(const Expr& expression, const Expr& selector) {
  const std::vector<Expr>& operands = expression.syntax().operands;
  if (kind_of(expression) != Syntax::cases || !are_equal(operands[2], selector))
    return std::ranges::any_of(operands,
                               [&](const Expr& each) { return each && chooses_elements(each, selector); });
  return std::ranges::any_of(selectors_in(joined({operands[0], operands[1]}, Syntax::add)),
                             [](const Selector& each) { return kind_of(each.expression) == Syntax::index; });
}

/// The selector to take apart into two cases, if that is better than a table of the joint states.
std::optional<Expr> first_switch(const Expr& expression, const Selectors& selectors) {
  for (const Selector& each : selectors)
    if (suits_cases(expression, each) && chooses_elements(expression, each.expression))
      return each.expression;
  for (const Selector& each : selectors)
    if (selectors.size() <= 2 && suits_cases(expression, each)) return each.expression;
  return {};
}

/// Takes out of two lists what is in both, and is independent of what is left.
std::vector<Expr> take_common(std::vector<Expr>& left, std::vector<Expr>& right, Syntax::Kind kind) {
  std::vector<Expr> common;
  for (const Expr& candidate : std::vector(left)) {
    std::vector<Expr> ours = left, theirs = right;
    if (!take(theirs, candidate) || !take(ours, candidate) ||
        !are_independent({candidate, joined({joined(ours, kind), joined(theirs, kind)}, kind)})) {
      continue;
    }
    common.push_back(candidate);
    left = ours, right = theirs;
  }
  return common;
}

}  // namespace

Expr cases_of(const Expr& selector, const Expr& off, const Expr& on) {
  if (is_number(selector, 0)) return off;
  if (is_number(selector, 1) || are_equal(off, on)) return on;
  if (is_numbers(selector) && is_numbers(off) && is_numbers(on)) {
    const auto only_in = [](double state) {
      return [state](double x, double now) { return now == state ? x : 0; };
    };
    return combined(combined(off, selector, only_in(0)), combined(on, selector, only_in(1)), std::plus<>());
  }
  if (includes(free_selectors_in(joined({off, on}, Syntax::add)), selector))
    return cases_of(selector, given(off, selector, 0), given(on, selector, 1));
  if (is_number(off, 0) || is_number(on, 0)) {
    const bool is_on = is_number(off, 0);
    const Expr indicator = is_numbers(selector)
                               ? combined(selector, number(is_on ? 1 : 0), std::equal_to<>())
                               : plain_cases(selector, number(is_on ? 0 : 1), number(is_on ? 1 : 0));
    if (are_independent({is_on ? on : off, indicator})) return product_of({is_on ? on : off, indicator});
  }
  for (const Syntax::Kind kind : {Syntax::add, Syntax::multiply}) {
    std::vector<Expr> left = flatten(off, kind), right = flatten(on, kind);
    std::vector<Expr> common = take_common(left, right, kind);
    if (common.empty()) continue;
    common.push_back(cases_of(selector, joined(left, kind), joined(right, kind)));
    return assembled(common, kind);
  }
  return plain_cases(selector, off, on);
}

Expr selection_of(const Expr& choices, const Plate& states, const Expr& selector) {
  if (!varies_along(choices, states)) return choices;
  if (kind_of(selector) != Syntax::joint && includes(free_selectors_in(choices), selector))
    return selection_of(given(choices, {{selector, positions_along(states)}}), states, selector);
  if (is_numbers(choices) && states.size() == 2 && kind_of(selector) != Syntax::joint)
    return cases_of(selector, indexed(choices, states, number(0)), indexed(choices, states, number(1)));
  const Syntax::Kind kind = kind_of(choices);
  if (kind != Syntax::add && kind != Syntax::multiply) return plain_selection(choices, states, selector);
  std::vector<Expr> inside, outside;
  for (const std::vector<Expr>& group : dependent_groups(choices.syntax().operands)) {
    const Expr part = joined(group, kind);
    (varies_along(part, states) ? inside : outside).push_back(part);
  }
  if (outside.empty()) return plain_selection(choices, states, selector);
  outside.push_back(selection_of(assembled(inside, kind), states, selector));
  return assembled(outside, kind);
}

Expr state_of(const Expr& selector, const Plate& states) {
  return selection_of(positions_along(states), states, selector);
}

Enumeration::Enumeration(Selectors selectors, const std::vector<Expr>& expressions)
    : selectors_(std::move(selectors)), states_(make_plate("", 0)), selector_(selectors_.front().expression) {
  const Variable* only =
      selectors_.size() == 1 && selectors_[0].bound.empty() ? leaf_variable(selector_) : nullptr;
  if (only && !clashes(joined(expressions, Syntax::add), selector_, *only->states)) {
    states_ = *only->states;
    return;
  }
  Syntax joint{.kind = Syntax::joint, .plates = Plates{states_}};
  for (const Selector& each : selectors_) {
    joint.operands.push_back(each.expression);
    if (!each.bound.empty()) joint.plates = with(*joint.plates, each.bound.front());
  }
  Selectors along_plates = selectors_;
  std::erase_if(along_plates, [](const Selector& each) { return each.bound.empty(); });
  const bool is_too_long = joint_states(along_plates) > most_states_along_plate;
  if (!only && (is_too_long || joint_states(selectors_) > most_joint_states)) {
    throw ModelError(fmt::format(
        "'{}' has an expectation only as a sum over the joint states of '{}', which are more than {}",
        text(joined(expressions, Syntax::add)), text(Expr(joint)),
        is_too_long ? most_states_along_plate : most_joint_states));
  }
  joint.plates->front() = states_ =
      make_plate("states of " + text(Expr(joint)), std::lround(joint_states(selectors_)));
  selector_ = Expr(std::move(joint));
}

Expr Enumeration::choices(const Expr& expression) const {
  Assignment states;
  Index stride = states_.size();  // The last step of the last selector changes fastest.
  for (const Selector& each : selectors_) {
    const Index steps = count(each.bound);
    std::vector<Index> strides(steps);
    for (Index& own : strides) own = stride /= each.states;
    Plates plates{states_};
    if (!each.bound.empty()) plates.push_back(each.bound.front());
    states.emplace_back(
        each.expression, numbers(plates, [&](Index element) {
          return static_cast<double>(element / steps / strides[element % steps] % each.states);
        }));
  }
  return given(expression, states);
}

Expr conditioned(const Expr& expression, const Selectors& selectors) {
  // Rewriting each case conditions on the second selector, if it still has to.
  if (const std::optional<Expr> first = first_switch(expression, selectors))
    return cases_of(*first, given(expression, *first, 0), given(expression, *first, 1));
  const Enumeration joint(selectors, {expression});
  return selection_of(joint.choices(expression), joint.states(), joint.selector());
}

std::optional<Expr> by_states(const Expr& expression, States which) {
  Selectors selectors = free_selectors_in(expression);
  if (selectors.empty() && which == States::all) selectors = selectors_in(expression);
  // Data of 0 and 1 are a switch too.
  const std::vector<Expr> factors = flatten(expression, Syntax::multiply);
  if (selectors.empty() && which == States::all && factors.size() > 1 && is_zero_or_one(factors[0]))
    return plain_cases(factors[0], number(0), joined({factors.begin() + 1, factors.end()}, Syntax::multiply));
  if (selectors.empty()) return {};
  if (which == States::few && selectors.size() > 1 && joint_states(selectors) > few_joint_states) return {};
  if (const std::optional<Expr> first = first_switch(expression, selectors))
    return plain_cases(*first, given(expression, *first, 0), given(expression, *first, 1));
  const Enumeration joint(selectors, {expression});
  return plain_selection(joint.choices(expression), joint.states(), joint.selector());
}

std::optional<Switched> as_switched(const Expr& expression, double otherwise) {
  if (kind_of(expression) == Syntax::power && otherwise == 1 && is_zero_or_one(operand(expression, 1)))
    return Switched{operand(expression, 0), operand(expression, 1)};
  if (kind_of(expression) == Syntax::multiply && otherwise == 0) {
    std::vector<Expr> factors = expression.syntax().operands;
    const auto is_switch = [](const Expr& factor) { return as_switched(factor, 0).has_value(); };
    const auto found = std::ranges::find_if(factors, is_switch);
    if (found == factors.end()) return {};
    Syntax cases = found->syntax();
    Expr& value = cases.operands[is_number(cases.operands[0], 0) ? 1 : 0];
    *found = value;
    value = assembled(factors, Syntax::multiply);
    return as_switched(Expr(std::move(cases)), 0);
  }
  if (kind_of(expression) != Syntax::cases) return {};
  const bool is_on = is_number(operand(expression, 0), otherwise);
  if (!is_on && !is_number(operand(expression, 1), otherwise)) return {};
  const Expr& value = operand(expression, is_on ? 1 : 0);
  Switched inner = as_switched(value, otherwise).value_or(Switched{value, number(1)});
  inner.on = plain_cases(operand(expression, 2), is_on ? number(0) : inner.on, is_on ? inner.on : number(0));
  return inner;
}

}  // namespace vmp::plugin
