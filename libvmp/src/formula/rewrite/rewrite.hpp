// What the parts of the rewriter share. Each function that makes an expression takes normal forms and gives
// one, so a formula is rewritten from its leaves up. They throw a ModelError or an InputError with the cause.
#pragma once

#include "src/graph/declarations.hpp"
#include "vmp/plugin/normal_form.hpp"

namespace vmp::plugin {

using namespace detail;

/// Conditioning is free up to this many joint states, even where a bound would serve.
inline constexpr Index few_joint_states = 16;
/// The most that are enumerated where nothing else would serve: for single variables, and along a plate.
inline constexpr Index most_joint_states = 4096, most_states_along_plate = 256;

inline Syntax::Kind kind_of(const Expr& expression) { return expression.syntax().kind; }
inline const Expr& operand(const Expr& expression, std::size_t which) {
  return expression.syntax().operands[which];
}
/// The plate that a sum, product, selection or index runs along.
inline const Plate& plate_of(const Expr& expression) { return expression.syntax().plates->front(); }
inline const VariableDeclaration& declaration_of(const Var& variable) {
  return variable.detail_graph()->variables[variable.detail_id()];
}

/// The state of a member of a joint variable, as data on the joint states.
Expr states_of_member(const Var& member);

// constants.cpp

/// Data on `plates`, with `value(element)` for each.
Expr numbers(const Plates& plates, const std::function<double(Index)>& value);
/// 0, 1, ... along a plate.
Expr positions_along(const Plate& plate);
/// Whether it is numbers that all pass `test`. False if they are sharded, since processes must agree.
bool all_numbers(const Expr& expression, const std::function<bool(double)>& test);
/// `combine` of each pair of entries of two constants. One of them may be a vector for each element.
Expr combined(const Expr& left, const Expr& right, const std::function<double(double, double)>& combine);
/// Whether `combined` would be no larger than one of the two.
bool is_nested(const Expr& left, const Expr& right);
Expr constant_at(const Expr& constant, const Plate& along, const Expr& positions);
/// Numbers as a vector along `entries` for each element of their other plates.
Expr as_vectors(const Expr& values, const Plate& entries);

// uses.cpp

/// A discrete variable, or what stands for one as a selector.
struct Selector {
  Expr expression;
  Index states;
  Plates bound{};  ///< The plates that it lies on, and that a sum, product or selection around it runs along.
};
using Selectors = std::vector<Selector>;

/// Each once, in the order of their declarations.
Selectors selectors_in(const Expr& expression);
/// Those of them that are the same for every step of the sums, products and selections around them.
Selectors free_selectors_in(const Expr& expression);
bool includes(const Selectors& selectors, const Expr& selector);
/// Infinite for a selector that is bound by several plates.
double joint_states(const Selectors& selectors);
/// Sorts expressions into groups that are independent of each other.
std::vector<std::vector<Expr>> dependent_groups(const std::vector<Expr>& expressions);
/// The free selectors to condition on, to part dependent expressions: those that recur, or else those that
/// choose among variables that do.
Selectors selectors_that_tie(const std::vector<Expr>& group);
/// Sorts by the first continuous variable in each, or else the first discrete one. Constants come first.
void sort_by_declaration(std::vector<Expr>& expressions);
/// Whether `plate` is among those that it varies over, or linked to from one of those.
bool varies_along(const Expr& expression, const Plate& plate);

// sums.cpp and products.cpp

Expr sum_of(const std::vector<Expr>& terms);
/// Sorted and flattened, but not otherwise rewritten.
Expr assembled(const std::vector<Expr>& operands, Syntax::Kind kind);
Expr reduction_of(Syntax::Kind kind, const Plate& over, const Expr& term);
Expr call_of(Syntax call);
/// Removes from `expressions` the first that equals `wanted`. Returns whether there was one.
bool take(std::vector<Expr>& expressions, const Expr& wanted);

// indices.cpp

/// `x` at constant `positions` along a plate.
Expr indexed(const Expr& x, const Plate& along, const Expr& positions);
Expr shifted(const Expr& x, const Plate& time, const Expr& by, const Expr& fill);
/// Throws an InputError unless every position is one of the plate's.
void check_positions(const Expr& positions, const Plate& along);
/// Where two terms of a sum read the same element of one variable, gives it to the first.
void merge_equal_elements(std::vector<Expr>& terms);

// conditioning.cpp

Expr cases_of(const Expr& selector, const Expr& off, const Expr& on);
Expr selection_of(const Expr& choices, const Plate& states, const Expr& selector);
/// The state of a selector, as a number.
Expr state_of(const Expr& selector, const Plate& states);
/// The expression as a selection by the first of `selectors`, or by all if they are many.
Expr conditioned(const Expr& expression, const Selectors& selectors);

/// The joint states of some selectors, as the elements of one plate.
class Enumeration {
 public:
  /// A single selector keeps its own plate of states, unless that would clash with one in `expressions`.
  Enumeration(Selectors selectors, const std::vector<Expr>& expressions);

  const Plate& states() const { return states_; }
  const Expr& selector() const { return selector_; }
  /// The expression in each joint state.
  Expr choices(const Expr& expression) const;

 private:
  Selectors selectors_;
  Plate states_;
  Expr selector_;
};

// resolve.cpp

/// The normal form at `site`. Observed variables that it takes as data are added to `as_data`.
Expr resolved(const Expr& expression, const Site& site, std::vector<Var>& as_data);

}  // namespace vmp::plugin
