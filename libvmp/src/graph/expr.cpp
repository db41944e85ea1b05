#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "src/formula/rewrite/rewrite.hpp"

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

Expr Expr::operator[](const Expr& positions) const {
  const Syntax& given = positions.syntax();
  return given.kind == Syntax::variable ? (*this)[*given.var]
                                        : Expr(Syntax{Syntax::index, {*this, positions}});
}

Expr Var::operator[](const Expr& positions) const { return Expr(*this)[positions]; }

Expr at(const Expr& x, const Plate& along, const Expr& positions) {
  return Expr(Syntax{.kind = Syntax::index, .operands = {x, positions}, .plates = Plates{along}});
}

Expr shift(const Expr& x, const Plate& time, const Expr& by, const Expr& fill) {
  return Expr(Syntax{.kind = Syntax::shift, .operands = {x, by, fill}, .plates = Plates{time}});
}

Expr shift(const Expr& x, const Plate& time, const Plate& by, const Expr& fill) {
  return shift(x, time, detail::positions_along(by), fill);
}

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
  std::vector<Expr> result;
  // Without recursion, since a sum that was built in a loop is as deep as it is long.
  for (std::vector<Expr> waiting{expression}; !waiting.empty();) {
    const Expr next = std::move(waiting.back());
    waiting.pop_back();
    const Syntax& syntax = next.syntax();
    if (syntax.kind == kind) {
      waiting.insert(waiting.end(), syntax.operands.rbegin(), syntax.operands.rend());
    } else {
      result.push_back(next);
    }
  }
  return result;
}

std::string plugin::text(const Expr& expression) {
  if (!expression) return "nothing";
  const Syntax& syntax = expression.syntax();
  const auto operand = [&](std::size_t i) { return text(syntax.operands[i]); };
  const auto tight = [&](std::size_t i) {
    const bool is_loose = syntax.operands[i] && syntax.operands[i].syntax().kind == Syntax::add;
    return is_loose ? fmt::format("({})", operand(i)) : operand(i);
  };
  const auto listed = [&](const auto& word, const char* separator) {
    std::vector<std::string> words(syntax.operands.size());
    for (std::size_t i = 0; i < words.size(); ++i) words[i] = word(i);
    return fmt::format("{}", fmt::join(words, separator));
  };
  switch (syntax.kind) {
    case Syntax::constant:
      return syntax.values->shape().empty() ? fmt::format("{}", (*syntax.values)[0]) : "data";
    case Syntax::variable:
      return syntax.var->name();
    case Syntax::add:
      return listed(operand, " + ");
    case Syntax::multiply:
      return listed(tight, " * ");
    case Syntax::power:
      return fmt::format("pow({}, {})", operand(0), operand(1));
    case Syntax::dot:
      return fmt::format("dot({}, {})", operand(0), operand(1));
    case Syntax::sum:
      return fmt::format("sum({}, {})", syntax.plates->front().name(), operand(0));
    case Syntax::product:
      return fmt::format("product({}, {})", syntax.plates->front().name(), operand(0));
    case Syntax::call:
      return fmt::format("{}({}{})", syntax.name, syntax.plates ? syntax.plates->front().name() + ", " : "",
                         listed(operand, ", "));
    case Syntax::shift:
      return fmt::format("shift({}, {}, {})", operand(0), syntax.plates->front().name(), operand(1));
    case Syntax::cases:
      if (operand(0) == "1")
        return operand(1) == "0" ? "(1 - " + operand(2) + ")"
                                 : fmt::format("pow({}, {})", operand(1), operand(2));
      return operand(0) == "0" && operand(1) == "1"
                 ? operand(2)
                 : fmt::format("[{}, {}][{}]", operand(0), operand(1), operand(2));
    case Syntax::joint:
      return listed(operand, ", ");
    case Syntax::select:
    case Syntax::index:
      break;
  }
  return fmt::format("{}[{}]", tight(0), syntax.var ? syntax.var->name() : operand(1));
}

namespace {

std::optional<Var> gate_outside(const Expr& expression, Plates run_over) {
  if (!expression) return {};
  const Syntax& syntax = expression.syntax();
  if (syntax.kind == Syntax::select && syntax.var) {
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
