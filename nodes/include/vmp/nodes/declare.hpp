// For authors of nodes: turns a Family and a Density into a variable of a graph.
#pragma once

#include <memory>

#include "vmp/plugin/declaring.hpp"

namespace vmp {

/// The names of the stock families' statistics. Matrices are flattened by rows.
namespace stat {
inline constexpr std::string_view x = "x";
inline constexpr std::string_view log_x = "log x";
inline constexpr std::string_view x_squared = "x^2";  ///< The outer product, for a vector.
inline constexpr std::string_view log_det = "log det x";
inline constexpr std::string_view log_p = "log p";  ///< Of each state; for a Beta, of 0 and of 1.
}  // namespace stat

/// The stock kinds of parameter, each with the statistics that a density finds in its Block.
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

/// Declares a variable of `family` with the given density, whose blocks are the variable and then the
/// parameters in order. A parameter such as `rate[z]` makes it a mixture, with no more code.
Var declare(Graph& graph, const std::string& name, const Plates& plates,
            const std::shared_ptr<const Family>& family, const std::shared_ptr<const Density>& density,
            const std::vector<Parameter>& parameters, const Location& where);

/// Gives a discrete variable the stock starts and searches: the feature search if it is inside a sum or
/// product over one of its plates, and otherwise that for the components of a mixture and the states of a
/// chain.
void search_states(plugin::Declaring& variable);

}  // namespace vmp
