// Arithmetic on the constants of a formula.
#include <algorithm>

#include "src/formula/rewrite/rewrite.hpp"

namespace vmp::plugin {
namespace {

/// The axes of one value.
Shape item_of(const Syntax& constant) {
  const Shape& shape = constant.values->shape();
  return {shape.begin() + std::ssize(*constant.plates), shape.end()};
}

bool reaches_all(const Plates& from, const Plates& to) {
  return std::ranges::all_of(to, [&](const Plate& plate) { return reaches(from, plate); });
}

Plates plates_for_both(const Plates& left, const Plates& right) {
  if (reaches_all(left, right)) return left;
  Plates both = left;
  std::erase_if(both, [&](const Plate& plate) { return reaches(right, plate); });
  for (const Plate& plate : right)
    if (!reaches(both, plate)) both.push_back(plate);
  return both;
}

}  // namespace

Expr number(double value) { return data({}, value); }

Expr numbers(const Plates& plates, const std::function<double(Index)>& value) {
  Array values = Array::filled(sizes(plates));
  for (Index element = 0; element < values.size(); ++element) values[element] = value(element);
  return data(plates, std::move(values));
}

Expr positions_along(const Plate& plate) {
  return numbers({plate}, [](Index position) { return static_cast<double>(position); });
}

bool is_numbers(const Expr& expression) {
  const Syntax& syntax = expression.syntax();
  return syntax.kind == Syntax::constant && syntax.plates && syntax.values->shape() == sizes(*syntax.plates);
}

bool all_numbers(const Expr& expression, const std::function<bool(double)>& test) {
  const Syntax& syntax = expression.syntax();
  return is_numbers(expression) && syntax.values->size() > 0 && !Shards(*syntax.plates) &&
         std::ranges::all_of(*syntax.values, test);
}

bool is_number(const Expr& expression, double value) {
  return all_numbers(expression, [value](double each) { return each == value; });
}

bool is_zero_or_one(const Expr& expression) {
  if (!is_numbers(expression)) return false;
  const Syntax& syntax = expression.syntax();
  return !Shards(*syntax.plates).any(std::ranges::any_of(*syntax.values, [](double x) {
    return x != 0 && x != 1;
  }));
}

bool is_nested(const Expr& left, const Expr& right) {
  const Plates &ours = *left.syntax().plates, &theirs = *right.syntax().plates;
  return reaches_all(ours, theirs) || reaches_all(theirs, ours);
}

Expr combined(const Expr& left, const Expr& right, const std::function<double(double, double)>& combine) {
  const Syntax &a = left.syntax(), &b = right.syntax();
  const Plates plates = plates_for_both(*a.plates, *b.plates);
  const IndexMap a_of(plates, *a.plates), b_of(plates, *b.plates);
  const Index a_width = shape_size(item_of(a)), b_width = shape_size(item_of(b));
  const Index width = std::max(a_width, b_width), elements = count(plates);
  Array values = Array::filled(sizes(plates, std::max(item_of(a), item_of(b))));
  for (Index element = 0; element < elements; ++element) {
    for (Index w = 0; w < width; ++w) {
      values[element * width + w] = combine((*a.values)[a_of[element] * a_width + std::min(w, a_width - 1)],
                                            (*b.values)[b_of[element] * b_width + std::min(w, b_width - 1)]);
    }
  }
  return data(plates, std::move(values));
}

Expr constant_at(const Expr& constant, const Plate& along, const Expr& positions) {
  const Syntax &source = constant.syntax(), &index = positions.syntax();
  const Plates others = without(*source.plates, along), plates = plates_for_both(others, *index.plates);
  const IndexMap other_of(plates, others), index_of(plates, *index.plates);
  const Fold fold(*source.plates, along);
  const Index width = shape_size(item_of(source)), elements = count(plates);
  Array values = Array::filled(sizes(plates, item_of(source)));
  for (Index element = 0; element < elements; ++element) {
    const auto step = static_cast<Index>(std::max((*index.values)[index_of[element]], 0.0));
    std::copy_n(source.values->data() + fold.element(other_of[element], step) * width, width,
                values.data() + element * width);
  }
  return data(plates, std::move(values));
}

Expr as_vectors(const Expr& values, const Plate& entries) {
  const Syntax& source = values.syntax();
  const Plates others = without(*source.plates, entries), plates = with(others, entries);
  const IndexMap source_of(plates, *source.plates);
  return data(others,
              *numbers(plates, [&](Index i) { return (*source.values)[source_of[i]]; }).syntax().values);
}

}  // namespace vmp::plugin
