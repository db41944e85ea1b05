// Indices and shifts. They go down to the leaves, where a constant is worked out and a variable keeps them.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "src/formula/rewrite/rewrite.hpp"

namespace vmp::plugin {
namespace {

constexpr double no_position = -1;

void refuse_any_but(const Expr& constant, const std::string& what, const std::string& rule,
                    const std::function<bool(double)>& is_valid) {
  const Array& values = *constant.syntax().values;
  const auto wrong = std::ranges::find_if_not(values, is_valid);
  if (wrong == values.end()) return;
  throw InputError(fmt::format("the {} at {} is {}, but must be {}", what,
                               element_text(plates_of(constant), wrong - values.begin()), *wrong, rule));
}

/// Whether the positions are those that their plates have along `along` anyway, by name or through links.
bool change_nothing(const Expr& positions, const Plate& along) {
  const Plates plates = plates_of(positions);
  if (!reaches(plates, along)) return false;
  const Array& values = *positions.syntax().values;
  const IndexMap own(plates, {along});
  bool differ = false;
  for (Index i = 0; i < values.size() && !differ; ++i)
    differ = values[i] != no_position && values[i] != static_cast<double>(own[i]);
  return !Shards(plates).any(differ);
}

Expr leaf_at(Expr leaf, const Plate& along, const Expr& positions) {
  for (const Plate& plate : plates_of(leaf)) {
    if (plate != along && reaches({plate}, along)) {
      throw ModelError(fmt::format("'{}' lies on plate '{}', so it has no one value at each step of '{}'",
                                   text(leaf), plate.name(), along.name()));
    }
    if (!reaches({along}, plate)) continue;
    const IndexMap linked({along}, {plate});
    const Expr own = plate == along ? positions : combined(positions, number(0), [&](double step, double) {
      return step == no_position ? step : static_cast<double>(linked[static_cast<Index>(step)]);
    });
    if (change_nothing(own, plate)) continue;
    leaf = kind_of(leaf) == Syntax::constant
               ? constant_at(leaf, plate, own)
               : Expr(Syntax{.kind = Syntax::index, .operands = {leaf, own}, .plates = Plates{plate}});
  }
  return leaf;
}

/// A term that is constants times a variable, or times some elements of one.
struct LinearTerm {
  Expr coefficient, variable, positions;
  std::optional<Plate> along;

  static std::optional<LinearTerm> of(const Expr& term) {
    std::vector<Expr> factors = flatten(term, Syntax::multiply);
    const Expr leaf = factors.back();
    factors.pop_back();
    if (!leaf_variable(leaf) || !std::ranges::all_of(factors, is_numbers)) return {};
    const Expr coefficient = joined(factors, Syntax::multiply);
    if (kind_of(leaf) == Syntax::variable) return LinearTerm{coefficient, leaf, {}, {}};
    return LinearTerm{coefficient, operand(leaf, 0), operand(leaf, 1), plate_of(leaf)};
  }
  Expr folded_coefficient() const {
    Expr product = number(1);
    for (const Expr& factor : flatten(coefficient, Syntax::multiply))
      product = combined(product, factor, std::multiplies<>());
    return product;
  }
  Expr term() const {
    return product_of({coefficient, along ? Expr(Syntax{.kind = Syntax::index,
                                                        .operands = {variable, positions},
                                                        .plates = Plates{*along}})
                                          : variable});
  }
};

}  // namespace

void check_positions(const Expr& positions, const Plate& along) {
  refuse_any_but(
      positions, "index",
      fmt::format("a whole number from 0 to {}, for plate '{}'", along.size() - 1, along.name()),
      [&](double x) { return x >= 0 && x < static_cast<double>(along.size()) && x == std::floor(x); });
}

Expr indexed(const Expr& x, const Plate& along, const Expr& positions) {
  const auto is_concerned = [&](const Plate& plate) {
    return reaches({along}, plate) || reaches({plate}, along);
  };
  if (std::ranges::none_of(plates_of(x), is_concerned)) return x;
  if (kind_of(x) == Syntax::constant || leaf_variable(x)) return leaf_at(x, along, positions);
  Syntax syntax = x.syntax();
  if (syntax.kind == Syntax::call && syntax.domains.empty())
    throw ModelError(fmt::format("'{}' cannot be indexed as a whole. Index its arguments instead", text(x)));
  for (std::size_t i = 0; i < syntax.operands.size(); ++i)
    if (i > 0 || syntax.plates != Plates{along})
      syntax.operands[i] = indexed(syntax.operands[i], along, positions);
  return rewritten(std::move(syntax));
}

Expr shifted(const Expr& x, const Plate& time, const Expr& by, const Expr& fill) {
  refuse_any_but(by, "shift", "a whole number",
                 [](double steps) { return std::abs(steps) < 1e15 && steps == std::floor(steps); });
  const std::vector<Index> starts =
      time.starts().empty() ? std::vector<Index>{0, time.size()} : time.starts();
  const Expr positions = combined(by, positions_along(time), [&](double steps, double now) {
    const auto next = std::ranges::upper_bound(starts, static_cast<Index>(now));
    const double nearest =
        std::clamp(now - steps, static_cast<double>(next[-1]), static_cast<double>(*next - 1));
    return fill && nearest != now - steps ? no_position : nearest;
  });
  Expr moved = indexed(x, time, positions);
  if (!fill) return moved;
  return cases_of(combined(positions, number(no_position), std::not_equal_to<>()), fill, moved);
}

void merge_equal_elements(std::vector<Expr>& terms) {
  std::vector<std::optional<LinearTerm>> linear;
  std::ranges::transform(terms, std::back_inserter(linear), LinearTerm::of);
  for (std::size_t i = 0; i < terms.size(); ++i) {
    for (std::size_t j = 0; linear[i] && j < terms.size(); ++j) {
      if (!linear[j]) continue;
      LinearTerm &kept = *linear[i], &other = *linear[j];
      if (!other.along || (kept.along && (j <= i || kept.along != other.along)) ||
          !are_equal(kept.variable, other.variable) || !contains(plates_of(kept.variable), *other.along)) {
        continue;
      }
      const Expr are_one =
          combined(kept.along ? kept.positions : positions_along(*other.along), other.positions,
                   [](double a, double b) { return a == b && a != no_position; });
      if (!Shards(plates_of(are_one)).any(std::ranges::count(*are_one.syntax().values, 1.0) > 0)) continue;
      const Expr moved = combined(other.folded_coefficient(), are_one, std::multiplies<>());
      kept.coefficient = combined(kept.folded_coefficient(), moved, std::plus<>());
      other.coefficient = combined(other.folded_coefficient(), moved, std::minus<>());
      other.positions = combined(other.positions, are_one,
                                 [](double at, double is_one) { return is_one != 0 ? no_position : at; });
      terms[i] = kept.term();
      terms[j] = other.term();
    }
  }
}

}  // namespace vmp::plugin
