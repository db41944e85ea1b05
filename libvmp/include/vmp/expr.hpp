// Expressions are syntax only. A node that receives one goes by what it means, however it is spelled.
#pragma once

#include <memory>

#include "vmp/graph.hpp"

namespace vmp {

namespace plugin {
struct Syntax;
}

/// A parameter of a node: a constant, a variable, or a formula of those.
class Expr {
 public:
  /// No value: a parameter that was left out.
  Expr() = default;
  Expr(const Var& variable);

  /// A constant. Its axes are the last plates of the node that uses it, then the axes of one value.
  Expr(Array values);
  Expr(std::initializer_list<double> values) : Expr(Array(values)) {}
  Expr(std::initializer_list<std::initializer_list<double>> rows) : Expr(Array(rows)) {}
  template <class Number>
  requires std::is_arithmetic_v<Number> Expr(Number value) : Expr(Array(static_cast<double>(value))) {}
  template <class Number>
  Expr(const std::vector<Number>& values) : Expr(Array(values)) {}

  explicit Expr(plugin::Syntax syntax);

  /// This expression at the state that `selector` picks.
  Expr operator[](const Var& selector) const;
  /// This expression at the positions that data, or a formula of states, give. They run along its one plate
  /// that theirs do not reach; `at` names the plate.
  Expr operator[](const Expr& positions) const;

  explicit operator bool() const { return syntax_ != nullptr; }
  /// The expression's tree, for the authors of nodes: see <vmp/plugin/formula.hpp>.
  const plugin::Syntax& syntax() const;

 private:
  std::shared_ptr<const plugin::Syntax> syntax_;
};

/// A constant on the named plates, such as an exposure or a covariate.
Expr data(const Plates& plates, Array values);

Expr operator+(const Expr& left, const Expr& right);
Expr operator*(const Expr& left, const Expr& right);
Expr operator-(const Expr& value);
Expr operator-(const Expr& left, const Expr& right);
Expr operator/(const Expr& left, double right);
Expr pow(const Expr& base, const Expr& exponent);
/// The inner product of two vectors, or a matrix times a vector.
Expr dot(const Expr& left, const Expr& right);
/// The sum, or the product, of `term` over the elements of a plate.
Expr sum(const Plate& over, const Expr& term);
Expr product(const Plate& over, const Expr& term);

/// `x[positions]`, along the plate that is named.
Expr at(const Expr& x, const Plate& along, const Expr& positions);
/// x at step t - by of `time`, within each sequence. `by` is a whole number, data or a variable with states.
/// Off the end it is `fill`, or without one the nearest value.
Expr shift(const Expr& x, const Plate& time, const Expr& by, const Expr& fill = {});
/// The same by 0, 1, ... along the plate `by`.
Expr shift(const Expr& x, const Plate& time, const Plate& by, const Expr& fill = {});

}  // namespace vmp
