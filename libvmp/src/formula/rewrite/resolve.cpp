// From a formula as it was spelled to its normal form. On the way down, the axes of constants and indices get
// the names of their plates; on the way up, each node is rewritten.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "src/formula/lower.hpp"
#include "src/formula/rewrite/rewrite.hpp"

namespace vmp::plugin {
namespace {

/// An observed selector with more states than this is an index, since a mixture would visit every state.
constexpr Index most_states_of_known_mixture = 256;

/// Where a part of a formula stands.
struct Position {
  Plates plates;
  const DomainRules* domain;  ///< Null for numbers that no domain has asked for, such as an exponent.
  Index item_axes;            ///< Those of one value.
  bool wants_data = false;    ///< Whether an observed variable is better read as data.
  bool is_indexed = false;    ///< Whether an index around it has yet to choose its plate.

  static Position in(const Plates& plates, const DomainRules& domain) {
    return {plates, &domain, std::ssize(domain.family->value_shape())};
  }
  Position along(const std::optional<Plate>& plate) const {
    Position inside = *this;
    inside.plates = with(plates, plate);
    return inside;
  }
};

bool offers(const VariableDeclaration& variable, const DomainRules& domain) {
  return family_with(variable.family, variable.plates, domain.needs) != nullptr;
}

/// Whether it may lie on `plate` as it was spelled. Rewriting can hide that, as it does for a factor of 0.
bool is_spelled_on(const Expr& expression, const Plate& plate) {
  if (!expression) return false;
  const Syntax& syntax = expression.syntax();
  if (syntax.kind == Syntax::constant && !syntax.plates)
    return std::ranges::count(syntax.values->shape(), plate.size()) > 0;
  if (syntax.operands.empty()) return contains(plates_of(expression), plate);
  return std::ranges::any_of(syntax.operands, [&](const Expr& each) { return is_spelled_on(each, plate); });
}

Expr by_joint_state(const Expr& choices, const Var& member) {
  const Var joint(member.detail_graph(), declaration_of(member).membership->joint);
  return selection_of(choices, *declaration_of(joint).states, joint);
}

class Resolver {
 public:
  Resolver(const Expr& whole, std::vector<Var>& as_data) : as_data_(as_data) { count_variables(whole); }

  /// For a parameter, or an argument of a call, which may take a discrete variable as it is.
  Expr argument(const Expr& expression, const Position& where) {
    if (where.domain && is_nested_ && takes_spelling(*where.domain)) return expression;
    is_nested_ = true;
    const bool is_taken = expression && kind_of(expression) == Syntax::variable && where.domain &&
                          !is_member(*expression.syntax().var) &&
                          offers(declaration_of(*expression.syntax().var), *where.domain);
    return is_taken || !expression ? expression : of(expression, where);
  }

 private:
  void count_variables(const Expr& expression) {
    if (!expression) return;
    if (kind_of(expression) == Syntax::variable) ++times_used_[expression.syntax().var->detail_id()];
    for (const Expr& each : expression.syntax().operands) count_variables(each);
  }

  Expr of(const Expr& expression, const Position& where) {
    if (!expression) throw ModelError("a part of the formula is not given");
    Syntax syntax = expression.syntax();
    switch (syntax.kind) {
      case Syntax::constant:
        return constant(std::move(syntax), where);
      case Syntax::variable:
        return variable(*syntax.var, where);
      case Syntax::cases:
        return syntax.operands[0];  // From `as_parameter`.
      case Syntax::select:
        return selection(expression, where);
      case Syntax::index:
        return index(std::move(syntax), where);
      case Syntax::add:
      case Syntax::multiply:
        syntax.operands = flatten(expression, syntax.kind);
        break;
      case Syntax::sum:
      case Syntax::product:
        if (reaches(where.plates, plate_of(expression))) {
          throw ModelError(
              fmt::format("it lies on plate '{}', so '{}' cannot run over that plate too. Declare a second "
                          "plate of that size",
                          plate_of(expression).name(), text(expression)));
        }
        break;
      default:
        if (syntax.kind == Syntax::call && syntax.domains.empty() && (syntax.lower || !syntax.value))
          return expression;
    }
    for (std::size_t i = 0; i < syntax.operands.size(); ++i) {
      const Position inside = position_of_operand(expression, i, where);
      Expr& each = syntax.operands[i];
      each = syntax.kind == Syntax::call || (syntax.kind == Syntax::shift && i == 2 && !each)
                 ? argument(each, inside)
                 : of(each, inside);
    }
    return rewritten(std::move(syntax));
  }

  static Position position_of_operand(const Expr& expression, std::size_t i, Position where) {
    const Syntax& syntax = expression.syntax();
    if (i == 1 && (syntax.kind == Syntax::power || syntax.kind == Syntax::shift))
      return {where.plates, nullptr, 0, true};
    if (syntax.kind == Syntax::dot) {
      // In a vector, the rows of a matrix lie along its entries.
      const bool is_matrix = i == 0 && where.domain && where.item_axes == 1;
      return {with(where.plates, is_matrix ? where.domain->entries : std::nullopt), nullptr, 1};
    }
    if (syntax.plates && syntax.kind != Syntax::shift) where = where.along(plate_of(expression));
    if (syntax.kind != Syntax::call) return where;
    Position inside = syntax.domains.empty() ? Position{where.plates, nullptr, 0}
                                             : Position::in(where.plates, *syntax.domains[i]);
    inside.is_indexed = where.is_indexed;
    return inside;
  }

  /// Unless its plates are named, its axes are the last plates of its position, and then those of one value.
  static Expr constant(Syntax syntax, const Position& where) {
    const Shape& shape = syntax.values->shape();
    const Index axes = std::max<Index>(std::ssize(shape) - where.item_axes, 0);
    if (!syntax.plates)
      syntax.plates =
          Plates(where.plates.end() - std::min(axes, std::ssize(where.plates)), where.plates.end());
    // Named data for a matrix leave out the plate of its rows.
    if (!where.domain && where.item_axes == 1 && axes == std::ssize(*syntax.plates) + 1 &&
        !where.plates.empty())
      syntax.plates = with(*syntax.plates, where.plates.back());
    const Shape expected = sizes(*syntax.plates);
    if (shape.size() < expected.size() || !std::equal(expected.begin(), expected.end(), shape.begin()) ||
        (shape.size() > expected.size() && std::ssize(shape) != std::ssize(expected) + where.item_axes)) {
      const Shape item = where.domain ? where.domain->family->value_shape() : Shape();
      throw InputError(fmt::format("its plates {} need values of shape ({}), but those given have shape ({})",
                                   plates_text(*syntax.plates), fmt::join(sizes(*syntax.plates, item), " x "),
                                   fmt::join(shape, " x ")));
    }
    return Expr(std::move(syntax));
  }

  Expr as_data(const Var& variable) {
    as_data_.push_back(variable);
    return Expr(Syntax{.kind = Syntax::constant, .plates = variable.plates(), .values = variable.values()});
  }

  Expr variable(const Var& variable, const Position& where) {
    const VariableDeclaration& declared = declaration_of(variable);
    if (declared.membership) return by_joint_state(states_of_member(variable), variable);
    if (declared.family->is_discrete()) return state_of(variable, *declared.states);
    const Shape item = declared.family->value_shape();
    const bool is_unsuited =
        where.domain && item.empty() && where.item_axes == 0 && !offers(declared, *where.domain);
    if (declared.is_known() && (where.wants_data || is_unsuited)) return as_data(variable);
    if (where.item_axes > 0 || item.size() != 1 || !declared.states ||
        (where.domain && offers(declared, *where.domain)) ||
        !(where.is_indexed || reaches(where.plates, *declared.states))) {
      return variable;
    }
    // A vector's entries, as numbers on their plate.
    return Expr(Syntax{.kind = Syntax::index,
                       .operands = {variable, positions_along(*declared.states)},
                       .plates = Plates{*declared.states}});
  }

  Expr selection(const Expr& expression, const Position& where) {
    const Var& selector = *expression.syntax().var;
    const VariableDeclaration& declared = declaration_of(selector);
    if (!declared.family->is_discrete()) {
      if (declared.is_known())
        return index({.kind = Syntax::index, .operands = {operand(expression, 0), selector}}, where);
      throw ModelError(
          fmt::format("its selector {} is a {} variable. Use a Categorical or Bernoulli variable, or a "
                      "Markov or semi-Markov chain",
                      selector.detail_graph()->cite(selector.detail_id()), declared.family->name()));
    }
    const Plate& states = *declared.states;
    const Expr choices = of(operand(expression, 0), where.along(states));
    if (!varies_along(choices, states) && !is_spelled_on(operand(expression, 0), states)) {
      const Plates own = plates_of(choices);
      const bool is_misplaced =
          std::ranges::any_of(own, [&](const Plate& plate) { return !reaches(where.plates, plate); });
      throw ModelError(fmt::format(
          "in '{}', what is selected does not lie on '{}', the plate of the selector's states{}",
          text(expression), states.name(),
          is_misplaced ? ". Set the selector's `states` to the plate that it selects along" : ""));
    }
    if (declared.membership)
      return by_joint_state(indexed(choices, states, states_of_member(selector)), selector);
    if (declared.is_known() &&
        (recurs(operand(expression, 0), states) || states.size() > most_states_of_known_mixture))
      return indexed(choices, states, as_data(selector));
    return selection_of(choices, states, selector);
  }

  /// Whether a variable in `choices` that lies on `states` is also used elsewhere in the formula.
  bool recurs(const Expr& choices, const Plate& states) {
    if (!choices) return false;
    const Syntax& syntax = choices.syntax();
    if (syntax.kind == Syntax::variable)
      return times_used_[syntax.var->detail_id()] > 1 && contains(syntax.var->plates(), states);
    return std::ranges::any_of(syntax.operands, [&](const Expr& each) { return recurs(each, states); });
  }

  Expr index(Syntax syntax, const Position& where) {
    const Expr spelled(syntax);
    Expr &x = syntax.operands[0], &positions = syntax.operands[1];
    positions = of(positions, {where.plates, nullptr, 0, true});
    const Syntax& chosen = x.syntax();
    if (!syntax.plates && chosen.kind == Syntax::constant && !chosen.plates &&
        std::ssize(chosen.values->shape()) > where.item_axes) {
      syntax.plates = {make_plate("choice", chosen.values->shape().end()[-1 - where.item_axes])};
    }
    Position inside = syntax.plates ? where.along(syntax.plates->front()) : where;
    inside.is_indexed = true;
    x = of(x, inside);
    if (!syntax.plates) {
      Plates candidates = plates_of(x);
      for (const Plates& taken : {plates_of(positions), where.plates})
        if (candidates.size() > 1)
          std::erase_if(candidates, [&](const Plate& plate) { return reaches(taken, plate); });
      if (candidates.size() != 1) {
        throw ModelError(
            fmt::format("in '{}' it is not clear which of the plates {} the index runs along. Name it, as in "
                        "at(x, plate, index)",
                        text(spelled), plates_text(plates_of(x))));
      }
      syntax.plates = candidates;
    } else if (!contains(plates_of(x), syntax.plates->front()) &&
               !is_spelled_on(operand(spelled, 0), syntax.plates->front())) {
      throw ModelError(fmt::format("in '{}', what is indexed does not lie on plate '{}'", text(spelled),
                                   syntax.plates->front().name()));
    }
    return rewritten(std::move(syntax));
  }

  std::vector<Var>& as_data_;
  std::map<VarId, int> times_used_;
  bool is_nested_ = false;  ///< Whether `argument` is past the whole formula, and at those of calls.
};

/// An index or a shift, whose second operand must come down to data in each state of its selectors.
Expr moved(const Expr& whole) {
  const Expr &x = operand(whole, 0), &by = operand(whole, 1);
  if (is_numbers(by) && kind_of(whole) == Syntax::shift)
    return shifted(x, plate_of(whole), by, operand(whole, 2));
  if (is_numbers(by)) {
    check_positions(by, plate_of(whole));
    return indexed(x, plate_of(whole), by);
  }
  const Selectors selectors = free_selectors_in(by);
  if (!selectors.empty()) return conditioned(whole, selectors);
  throw ModelError(fmt::format("in '{}', '{}' must be whole numbers, or a formula of variables with states",
                               text(whole), text(by)));
}

}  // namespace

Expr rewritten(Syntax syntax) {
  std::vector<Expr>& operands = syntax.operands;
  switch (syntax.kind) {
    case Syntax::add:
      return sum_of(operands);
    case Syntax::multiply:
      return product_of(operands);
    case Syntax::power:
      return power_of(operands[0], operands[1]);
    case Syntax::sum:
    case Syntax::product:
      return reduction_of(syntax.kind, syntax.plates->front(), operands[0]);
    case Syntax::select:
      return selection_of(operands[0], syntax.plates->front(), operands[1]);
    case Syntax::cases:
      if (kind_of(operands[2]) != Syntax::cases && kind_of(operands[2]) != Syntax::multiply)
        return cases_of(operands[2], operands[0], operands[1]);
      // Indexing a product of switches has made it a formula again.
      return sum_of({product_of({operands[0], sum_of({number(1), product_of({number(-1), operands[2]})})}),
                     product_of({operands[1], operands[2]})});
    case Syntax::call:
      return call_of(std::move(syntax));
    case Syntax::index:
    case Syntax::shift:
      return moved(Expr(std::move(syntax)));
    case Syntax::dot:
      break;
    default:
      return Expr(std::move(syntax));
  }
  const Expr whole(std::move(syntax));
  const Selectors selectors =
      are_independent(whole.syntax().operands) ? Selectors() : selectors_that_tie(whole.syntax().operands);
  return selectors.empty() ? whole : conditioned(whole, selectors);
}

Expr as_parameter(const Expr& form) { return Expr(Syntax{Syntax::cases, {form, form, number(0)}}); }

Expr resolved(const Expr& expression, const Site& site, std::vector<Var>& as_data) {
  return Resolver(expression, as_data).argument(expression, Position::in(site.plates, *site.domain));
}

Expr normal_form(const Expr& expression, const Plates& plates) {
  std::vector<Var> as_data;
  return Resolver(expression, as_data).argument(expression, {plates, nullptr, 0});
}

}  // namespace vmp::plugin
