// Chooses how a sum or product over a plate holds its term: as two small sides if it can, and otherwise
// whole.
#include <algorithm>

#include "src/formula/functions/reduction.hpp"
#include "src/formula/lower.hpp"
#include "src/formula/rewrite/rewrite.hpp"

namespace vmp::plugin {
namespace {

/// With more choices than this, each would be read more slowly than the whole term.
constexpr Index most_pairs = 8;
/// The inner side runs along vector kernels.
constexpr Index shortest_inner_side = 8;

/// A term as the sum over pairs of the products of two sides. One selector may stand for all of a side.
struct Sides {
  std::vector<Expr> left, right;
  bool has_selector = false;
};

Plates own_plates(const std::vector<Expr>& side, const Plate& over) {
  Plates plates = without(plates_of(joined(side, Syntax::add)), over);
  for (const Plate& plate : Plates(plates))
    if (reaches(without(plates, plate), plate)) plates = without(plates, plate);
  return plates;
}

std::optional<Sides> sides_of(const Expr& term, const Plate& over, const ReductionRules& rules) {
  // A bound on separate terms is not linear in their moments, so a selection is made before it.
  if (kind_of(term) == Syntax::cases && !rules.separate) {
    const std::optional<Switched> nested = as_switched(term, 1);
    if (nested && !are_equal(nested->value, operand(term, 0)) && !are_equal(nested->value, operand(term, 1)))
      return Sides{{number(1), nested->value}, {nested->on}, true};
    return Sides{{operand(term, 0), operand(term, 1)}, {operand(term, 2)}, true};
  }
  if (kind_of(term) == Syntax::select && !rules.separate && !term.syntax().var &&
      plate_of(term).size() <= most_pairs) {
    Sides sides{{}, {operand(term, 1)}, true};
    for (Index state = 0; state < plate_of(term).size(); ++state)
      sides.left.push_back(indexed(operand(term, 0), plate_of(term), number(static_cast<double>(state))));
    return sides;
  }
  if (kind_of(term) != Syntax::multiply || !rules.factors_multiply ||
      !are_independent(term.syntax().operands))
    return {};
  std::vector<Expr> left, right;
  const Plates last = own_plates({term.syntax().operands.back()}, over);
  for (const Expr& factor : term.syntax().operands) {
    const Plates own = own_plates({factor}, over);
    const bool is_like_last =
        std::ranges::all_of(own, [&](const Plate& plate) { return reaches(last, plate); });
    (is_like_last && (!own.empty() || last.empty()) ? right : left).push_back(factor);
  }
  if (left.empty()) return {};
  return Sides{{joined(left, Syntax::multiply)}, {joined(right, Syntax::multiply)}};
}

/// The plates of the result, if two sides on these make a grid that is worth having.
std::optional<Plates> grid_of(const Plates& outer, const Plates& inner, const Plates& context,
                              ReductionLayout& layout) {
  Plates shared, only_outer, only_inner;
  for (const Plate& plate : outer) (contains(inner, plate) ? shared : only_outer).push_back(plate);
  std::ranges::copy_if(inner, std::back_inserter(only_inner),
                       [&](const Plate& plate) { return !contains(outer, plate); });
  const auto any_reached = [](const Plates& from, const Plates& to) {
    return std::ranges::any_of(to, [&](const Plate& plate) { return reaches(from, plate); });
  };
  const double cells = static_cast<double>(whole_count(outer)) * static_cast<double>(whole_count(only_inner));
  if (any_reached(only_outer, only_inner) || any_reached(only_inner, only_outer) ||
      whole_count(only_inner) < shortest_inner_side ||
      cells > 2 * static_cast<double>(whole_count(context))) {
    return {};
  }
  layout.shared_plates = shared.size();
  layout.outer_plates = only_outer.size();
  shared.insert(shared.end(), only_outer.begin(), only_outer.end());
  shared.insert(shared.end(), only_inner.begin(), only_inner.end());
  return shared;
}

}  // namespace

VarId add_reduction(Declaring& variable, const Expr& expression, const Site& site,
                    const ReductionRules& rules) {
  const Plate& over = plate_of(expression);
  Site inside = site;  // The plate comes first, so that each step of a function is one run of elements.
  inside.plates.insert(inside.plates.begin(), over);
  ReductionLayout layout{site.domain->needs, rules.combinations};
  std::vector<Port> inputs;
  const auto add_side = [&](const std::vector<Expr>& parts, bool is_selector, ReductionLayout::Side& side) {
    side.is_selector = is_selector;
    for (const Expr& part : parts) {
      side.inputs.push_back(static_cast<int>(inputs.size()));
      inputs.push_back(is_selector ? selector_port(variable, part, layout.pairs, inside.plates, over)
                                   : variable.port(part, inside, over, true));
      inputs.back().separate = parts.size() > 1;
    }
  };

  std::optional<Plates> grid;
  if (const std::optional<Sides> sides = sides_of(operand(expression, 0), over, rules)) {
    const Plates left = own_plates(sides->left, over), right = own_plates(sides->right, over);
    const bool is_left_inner = whole_count(left) > whole_count(right);
    grid = grid_of(is_left_inner ? right : left, is_left_inner ? left : right, site.plates, layout);
    if (grid) {
      layout.pairs = std::ssize(sides->left);
      add_side(sides->left, false, is_left_inner ? layout.inner : layout.outer);
      add_side(sides->right, sides->has_selector, is_left_inner ? layout.outer : layout.inner);
    }
  }
  if (!grid) add_side({operand(expression, 0)}, false, layout.inner);
  const VarId id =
      variable.add_function(expression, site, reduction_function(std::move(layout)), std::move(inputs));
  VariableDeclaration& declared = variable.detail_graph()->variables[id];
  if (grid) declared.plates = *grid;
  declared.has_separate_steps = rules.separate;
  return id;
}

}  // namespace vmp::plugin
