// For authors of nodes: turns a Family and a Density into a variable of a graph.
#pragma once

#include <memory>

#include "vmp/expr.hpp"
#include "vmp/node.hpp"

namespace vmp {

/// The names of the stock families' statistics. Matrices are flattened by rows.
namespace stat {
inline constexpr std::string_view x = "x";
inline constexpr std::string_view log_x = "log x";
inline constexpr std::string_view x_squared = "x^2";  ///< The outer product, for a vector.
inline constexpr std::string_view log_det = "log det x";
inline constexpr std::string_view log_p = "log p";  ///< Of each state; for a Beta, of 0 and of 1.
}  // namespace stat

namespace detail {
struct DomainRules;
}

/// The kind of value that a parameter takes. It decides which variables, constants and formulas are
/// accepted, and which statistics the density finds in the parameter's Block.
using Domain = std::shared_ptr<const detail::DomainRules>;

namespace domain {
Domain positive();                                 ///< x and log_x.
Domain real();                                     ///< x and x_squared.
Domain probability();                              ///< log_p, of width 2.
Domain probabilities(const Plate& states);         ///< log_p.
Domain vector(const Plate& dimensions);            ///< x and x_squared.
Domain precision_matrix(const Plate& dimensions);  ///< x and log_det.
/// x, which must be a constant greater than `above`.
Domain constant(double above = -HUGE_VAL, const Shape& shape = {});
}  // namespace domain

struct Parameter {
  std::string name;
  Expr value;
  Domain domain;
};

/// Declares a variable of `family` with the given density, whose blocks are the variable and then the
/// parameters in order. A parameter such as `rate[z]` makes it a mixture, with no more code.
Var declare(Graph& graph, const std::string& name, const Plates& plates,
            const std::shared_ptr<const Family>& family, const std::shared_ptr<const Density>& density,
            const std::vector<Parameter>& parameters, const Location& where);

}  // namespace vmp
