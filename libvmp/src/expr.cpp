#include <fmt/format.h>

#include "vmp/detail/syntax.hpp"

namespace vmp {

using detail::Syntax;

Expr::Expr(Syntax syntax) : syntax_(std::make_shared<const Syntax>(std::move(syntax))) {}
Expr::Expr(const Var& variable) : Expr(Syntax{.kind = Syntax::variable, .var = variable}) {}
Expr::Expr(Array values)
    : Expr(Syntax{.kind = Syntax::constant, .values = std::make_shared<const Array>(std::move(values))}) {}

const Syntax& Expr::detail() const {
  if (!syntax_) throw ModelError("an expression has no value");
  return *syntax_;
}

Expr Expr::operator[](const Var& selector) const {
  return Expr(Syntax{.kind = Syntax::select, .operands = {*this}, .var = selector});
}

Expr Var::operator[](const Var& selector) const { return Expr(*this)[selector]; }

Expr data(const Plates& plates, Array values) {
  return Expr(Syntax{.kind = Syntax::constant,
                     .plates = plates,
                     .values = std::make_shared<const Array>(std::move(values))});
}

Expr operator+(const Expr& left, const Expr& right) { return Expr(Syntax{Syntax::add, {left, right}}); }
Expr operator*(const Expr& left, const Expr& right) { return Expr(Syntax{Syntax::multiply, {left, right}}); }
Expr operator-(const Expr& value) { return -1 * value; }
Expr operator-(const Expr& left, const Expr& right) { return left + -right; }
Expr operator/(const Expr& left, double right) { return left * (1 / right); }
Expr pow(const Expr& base, const Expr& exponent) { return Expr(Syntax{Syntax::power, {base, exponent}}); }
Expr dot(const Expr& left, const Expr& right) { return Expr(Syntax{Syntax::dot, {left, right}}); }

Expr sum(const Plate& over, const Expr& term) {
  return Expr(Syntax{.kind = Syntax::sum, .operands = {term}, .plates = Plates{over}});
}

Expr product(const Plate& over, const Expr& term) {
  return Expr(Syntax{.kind = Syntax::product, .operands = {term}, .plates = Plates{over}});
}

std::vector<Expr> detail::flatten(const Expr& expression, Syntax::Kind kind) {
  if (expression.detail().kind != kind) return {expression};
  std::vector<Expr> result;
  for (const Expr& operand : expression.detail().operands)
    for (const Expr& inner : flatten(operand, kind)) result.push_back(inner);
  return result;
}

std::string detail::text(const Expr& expression) {
  const Syntax& syntax = expression.detail();
  const auto operand = [&](int i) { return text(syntax.operands[i]); };
  const auto tight = [&](int i) {
    return syntax.operands[i].detail().kind == Syntax::add ? fmt::format("({})", operand(i)) : operand(i);
  };
  switch (syntax.kind) {
    case Syntax::constant:
      return syntax.values->shape().empty() ? fmt::format("{}", (*syntax.values)[0]) : "data";
    case Syntax::variable:
      return syntax.var->name();
    case Syntax::add:
      return fmt::format("{} + {}", operand(0), operand(1));
    case Syntax::multiply:
      return fmt::format("{} * {}", tight(0), tight(1));
    case Syntax::power:
      return fmt::format("pow({}, {})", operand(0), operand(1));
    case Syntax::dot:
      return fmt::format("dot({}, {})", operand(0), operand(1));
    case Syntax::sum:
      return fmt::format("sum({}, {})", syntax.plates->front().name(), operand(0));
    case Syntax::product:
      return fmt::format("product({}, {})", syntax.plates->front().name(), operand(0));
    case Syntax::select:
      break;
  }
  return fmt::format("{}[{}]", tight(0), syntax.var->name());
}

}  // namespace vmp
