// Which variables and plates a formula reads, and which parts of it therefore depend on each other.
#include <algorithm>
#include <cmath>

#include "src/formula/rewrite/rewrite.hpp"

namespace vmp::plugin {
namespace {

/// Some elements of a latent variable: the variable itself, or an index of it.
struct Use {
  Expr leaf;
  bool is_selected = false;  ///< Whether a latent selector decides which elements.
};
using Uses = std::multimap<VarId, Use>;

const Var* leaf_var(const Expr& expression) {
  const Syntax& syntax = expression.syntax();
  if (syntax.kind == Syntax::index) return leaf_var(syntax.operands[0]);
  return syntax.kind == Syntax::variable ? &*syntax.var : nullptr;
}

/// Observed states are left in, since conditioning on them simplifies a formula as it does for latent ones.
void add_uses(const Expr& expression, const Plates& selected, Uses& uses) {
  if (!expression) return;
  const Syntax& syntax = expression.syntax();
  if (const Var* variable = leaf_var(expression)) {
    const VariableDeclaration& declared = declaration_of(*variable);
    const auto is_selected = [&](const Plate& states) { return varies_along(expression, states); };
    if (!declared.is_known() || declared.family->is_discrete())
      uses.emplace(variable->detail_id(), Use{expression, std::ranges::any_of(selected, is_selected)});
    return;
  }
  if (syntax.var) add_uses(*syntax.var, selected, uses);
  const Plates inside =
      syntax.kind == Syntax::select && !syntax.var ? with(selected, plate_of(expression)) : selected;
  for (const Expr& each : syntax.operands) add_uses(each, inside, uses);
}

Uses uses_of(const Expr& expression) {
  Uses uses;
  add_uses(expression, {}, uses);
  return uses;
}

/// Different indices of one variable are taken to differ everywhere. The compiled graph checks that they do.
bool overlap(const Uses& left, const Uses& right) {
  return std::ranges::any_of(left, [&](const auto& entry) {
    const auto [first, last] = right.equal_range(entry.first);
    return std::any_of(first, last, [&](const auto& other) {
      return entry.second.is_selected || other.second.is_selected ||
             are_equal(entry.second.leaf, other.second.leaf);
    });
  });
}

void add_selector(const Expr& selector, Index states, const Plates& around, Selectors& found) {
  if (!is_random(selector)) return;
  Plates bound = around;
  std::erase_if(bound, [&](const Plate& plate) { return !varies_along(selector, plate); });
  const auto earlier =
      std::ranges::find_if(found, [&](const Selector& each) { return are_equal(each.expression, selector); });
  if (earlier == found.end()) return found.push_back({selector, states, bound});
  for (const Plate& plate : bound) earlier->bound = with(earlier->bound, plate);
}

Index states_of_selector(const Expr& selector) {
  const Variable* variable = leaf_variable(selector);
  return variable && variable->states ? variable->states->size() : 2;
}

void add_selectors(const Expr& expression, Plates around, Selectors& found) {
  const Syntax& syntax = expression.syntax();
  if (syntax.kind == Syntax::call && syntax.domains.empty()) return;
  std::span<const Expr> operands = syntax.operands;
  if (syntax.kind == Syntax::select && syntax.var) {
    add_selector(*syntax.var, states_of_selector(*syntax.var), around, found);
  } else if (syntax.kind == Syntax::select || syntax.kind == Syntax::cases) {
    for (const Expr& selector : flatten(operands.back(), Syntax::joint))
      add_selector(selector, states_of_selector(selector), around, found);
    operands = operands.first(operands.size() - 1);
  }
  if (syntax.plates && syntax.kind != Syntax::constant && syntax.kind != Syntax::index)
    around = with(around, plate_of(expression));
  for (const Expr& each : operands)
    if (each) add_selectors(each, around, found);
}

/// Adds the selectors of those selections in `expression` whose choices overlap with `others`.
void add_guards(const Expr& expression, const Uses& others, std::vector<Expr>& guards) {
  const Syntax& syntax = expression.syntax();
  if (!overlap(uses_of(expression), others)) return;
  if ((syntax.kind == Syntax::select && !syntax.var) || syntax.kind == Syntax::cases)
    std::ranges::copy(flatten(syntax.operands.back(), Syntax::joint), std::back_inserter(guards));
  for (const Expr& each : syntax.operands)
    if (each) add_guards(each, others, guards);
}

std::pair<bool, VarId> rank_of(const Expr& expression) {
  std::optional<std::pair<bool, VarId>> first;
  const std::function<void(const Expr&)> look = [&](const Expr& each) {
    if (!each) return;
    if (const std::optional<Var>& variable = each.syntax().var) {
      const std::pair rank(declaration_of(*variable).family->is_discrete(), variable->detail_id());
      first = std::min(first.value_or(rank), rank);
    }
    std::ranges::for_each(each.syntax().operands, look);
  };
  look(expression);
  return first.value_or(std::pair(false, -1));
}

}  // namespace

bool is_exp(const Expr& expression) {
  const Syntax& syntax = expression.syntax();
  return syntax.kind == Syntax::call && syntax.name == "exp" && syntax.domains.size() == 1;
}

bool is_random(const Expr& expression) {
  return expression &&
         (expression.syntax().var || std::ranges::any_of(expression.syntax().operands, is_random));
}

bool has_states(const Expr& expression) {
  if (!expression) return false;
  const Syntax& syntax = expression.syntax();
  return (syntax.var && declaration_of(*syntax.var).family->is_discrete()) ||
         std::ranges::any_of(syntax.operands, has_states);
}

bool has_continuous(const Expr& expression) {
  if (!expression) return false;
  const Variable* variable = leaf_variable(expression);
  return variable ? !variable->family->is_discrete()
                  : std::ranges::any_of(expression.syntax().operands, has_continuous);
}

const Variable* leaf_variable(const Expr& expression) {
  const Var* variable = leaf_var(expression);
  return variable ? &declaration_of(*variable) : nullptr;
}

bool are_equal(const Expr& left, const Expr& right) {
  if (!left || !right) return !left && !right;
  const Syntax &a = left.syntax(), &b = right.syntax();
  if (&a == &b) return true;
  // Two calls of one name may hold different functions.
  if (a.kind != b.kind || a.var != b.var || a.plates != b.plates ||
      (a.kind == Syntax::call && !(is_exp(left) && is_exp(right)))) {
    return false;
  }
  if (a.kind != Syntax::constant) return std::ranges::equal(a.operands, b.operands, are_equal);
  return a.values == b.values || !Shards(a.plates.value_or(Plates{})).any(*a.values != *b.values);
}

Plates plates_of(const Expr& expression) {
  if (!expression) return {};
  const Syntax& syntax = expression.syntax();
  if (syntax.kind == Syntax::constant) return syntax.plates.value_or(Plates{});
  Plates plates = syntax.var ? syntax.var->plates() : Plates{};
  const std::optional<Plate> along =
      syntax.kind == Syntax::select && syntax.var     ? declaration_of(*syntax.var).states
      : syntax.plates && syntax.kind != Syntax::shift ? std::optional(plate_of(expression))
                                                      : std::nullopt;
  for (std::size_t i = 0; i < syntax.operands.size(); ++i) {
    for (const Plate& plate : plates_of(syntax.operands[i])) {
      const bool is_bound =
          syntax.kind == Syntax::joint ? contains(*syntax.plates, plate) : i == 0 && plate == along;
      if (!is_bound) plates = with(plates, plate);
    }
  }
  return plates;
}

bool varies_along(const Expr& expression, const Plate& plate) {
  return reaches(plates_of(expression), plate);
}

Selectors selectors_in(const Expr& expression) {
  Selectors found;
  add_selectors(expression, {}, found);
  std::ranges::stable_sort(found, {}, [](const Selector& each) { return rank_of(each.expression); });
  return found;
}

Selectors free_selectors_in(const Expr& expression) {
  Selectors found = selectors_in(expression);
  std::erase_if(found, [](const Selector& each) { return !each.bound.empty(); });
  return found;
}

bool includes(const Selectors& selectors, const Expr& selector) {
  return std::ranges::any_of(selectors,
                             [&](const Selector& each) { return are_equal(each.expression, selector); });
}

double joint_states(const Selectors& selectors) {
  double total = 1;
  for (const Selector& each : selectors) {
    if (each.bound.size() > 1) return HUGE_VAL;
    total *= std::pow(static_cast<double>(each.states), static_cast<double>(count(each.bound)));
  }
  return total;
}

std::vector<std::vector<Expr>> dependent_groups(const std::vector<Expr>& expressions) {
  std::vector<std::vector<Expr>> groups;
  std::vector<Uses> uses;
  for (const Expr& expression : expressions) {
    std::vector<Expr> members;
    Uses own = uses_of(expression), joined_uses = own;
    for (std::size_t g = 0; g < groups.size();) {
      if (!overlap(own, uses[g])) {
        ++g;
        continue;
      }
      std::ranges::copy(groups[g], std::back_inserter(members));
      joined_uses.merge(uses[g]);
      groups.erase(groups.begin() + static_cast<Index>(g));
      uses.erase(uses.begin() + static_cast<Index>(g));
    }
    members.push_back(expression);
    groups.push_back(std::move(members));
    uses.push_back(std::move(joined_uses));
  }
  return groups;
}

bool are_independent(const std::vector<Expr>& expressions) {
  return dependent_groups(expressions).size() == expressions.size();
}

std::vector<Expr> independent_parts(const Expr& expression) {
  std::vector<Expr> parts;
  for (const std::vector<Expr>& group : dependent_groups(expression.syntax().operands))
    parts.push_back(joined(group, kind_of(expression)));
  return parts;
}

Selectors selectors_that_tie(const std::vector<Expr>& group) {
  const Selectors all = free_selectors_in(joined(group, Syntax::add));
  std::vector<Selectors> own;
  std::ranges::transform(group, std::back_inserter(own), free_selectors_in);
  Selectors tying;
  std::ranges::copy_if(all, std::back_inserter(tying), [&](const Selector& each) {
    return std::ranges::count_if(own,
                                 [&](const Selectors& some) { return includes(some, each.expression); }) > 1;
  });
  if (!tying.empty()) return tying;

  std::vector<Expr> guards;
  for (std::size_t i = 0; i < group.size(); ++i) {
    std::vector<Expr> others = group;
    others.erase(others.begin() + static_cast<Index>(i));
    add_guards(group[i], uses_of(joined(others, Syntax::add)), guards);
  }
  std::ranges::copy_if(all, std::back_inserter(tying),
                       [&](const Selector& each) { return take(guards, each.expression); });
  return tying;
}

void sort_by_declaration(std::vector<Expr>& expressions) {
  std::ranges::stable_sort(expressions, {}, rank_of);
}

}  // namespace vmp::plugin
