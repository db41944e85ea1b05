#pragma once

#include <optional>

#include "vmp/expr.hpp"

namespace vmp::detail {

struct Syntax {
  enum Kind { constant, variable, add, multiply, power, dot, sum, product, select };

  Kind kind;
  std::vector<Expr> operands{};
  std::optional<Var> var{};        ///< The variable, or the selector.
  std::optional<Plates> plates{};  ///< A constant's plates, if named; the one plate of a sum or product.
  std::shared_ptr<const Array> values{};
};

/// The operands of nested additions or multiplications, in order; `expression` alone if it is neither.
std::vector<Expr> flatten(const Expr& expression, Syntax::Kind kind);

/// As the user would write it.
std::string text(const Expr& expression);

}  // namespace vmp::detail
