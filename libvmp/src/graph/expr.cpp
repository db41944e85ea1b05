#include <fmt/format.h>

#include <algorithm>

#include "vmp/plugin/formula.hpp"

namespace vmp {

using plugin::Syntax;

Expr::Expr(Syntax syntax) : syntax_(std::make_shared<const Syntax>(std::move(syntax))) {}
Expr::Expr(const Var& variable) : Expr(Syntax{.kind = Syntax::variable, .var = variable}) {}
Expr::Expr(Array values)
    : Expr(Syntax{.kind = Syntax::constant, .values = std::make_shared<const Array>(std::move(values))}) {}

const Syntax& Expr::syntax() const {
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

std::vector<Expr> plugin::flatten(const Expr& expression, Syntax::Kind kind) {
  if (expression.syntax().kind != kind) return {expression};
  std::vector<Expr> result;
  for (const Expr& operand : expression.syntax().operands)
    for (const Expr& inner : flatten(operand, kind)) result.push_back(inner);
  return result;
}

std::string plugin::text(const Expr& expression) {
  const Syntax& syntax = expression.syntax();
  const auto operand = [&](int i) { return text(syntax.operands[i]); };
  const auto tight = [&](int i) {
    return syntax.operands[i].syntax().kind == Syntax::add ? fmt::format("({})", operand(i)) : operand(i);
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
    case Syntax::call: {
      std::vector<std::string> words;
      if (syntax.plates) words.push_back(syntax.plates->front().name());
      for (const Expr& each : syntax.operands) words.push_back(text(each));
      return fmt::format("{}({})", syntax.name, fmt::join(words, ", "));
    }
    case Syntax::select:
      break;
  }
  return fmt::format("{}[{}]", tight(0), syntax.var->name());
}

namespace {

std::optional<Var> gate_outside(const Expr& expression, Plates run_over) {
  if (!expression) return {};
  const Syntax& syntax = expression.syntax();
  if (syntax.kind == Syntax::select) {
    // A known selector makes no mixture of the steps, and costs less where it stands.
    const auto varies_along = [&](const Plate& plate) {
      return plugin::reaches(syntax.var->plates(), plate);
    };
    if (run_over.empty() || (!syntax.var->values() && std::ranges::none_of(run_over, varies_along)))
      return syntax.var;
  }
  if (syntax.kind == Syntax::sum || syntax.kind == Syntax::product)
    run_over.push_back(syntax.plates->front());
  for (const Expr& operand : syntax.operands)
    if (auto gate = gate_outside(operand, run_over)) return gate;
  return {};
}

}  // namespace

std::optional<Var> plugin::find_gate(const Expr& expression) { return gate_outside(expression, {}); }

}  // namespace vmp
