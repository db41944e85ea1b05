// Expressions are syntax only. The node that receives one decides what it means, or refuses it.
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
/// The inner product of two vectors.
Expr dot(const Expr& left, const Expr& right);
/// The sum, or the product, of `term` over the elements of a plate.
Expr sum(const Plate& over, const Expr& term);
Expr product(const Plate& over, const Expr& term);

}  // namespace vmp
