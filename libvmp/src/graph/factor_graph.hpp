// The declarations as a Boost graph, for the walks that order and draw them.
#pragma once

#include <boost/graph/adjacency_list.hpp>

#include "src/graph/declarations.hpp"

namespace vmp::detail {

/// A vertex for each variable, numbered by its id, and then one for each factor. Edges point toward the
/// parents: from a variable to its factors, and from a factor or function to its inputs in port order.
using FactorGraph = boost::adjacency_list<boost::vecS, boost::vecS, boost::directedS>;

inline FactorGraph build_factor_graph(const Declarations& declarations) {
  const std::size_t variables = declarations.variables.size();
  FactorGraph graph(variables + declarations.factors.size());
  for (std::size_t v = 0; v < variables; ++v)
    for (const Port& input : declarations.variables[v].inputs) add_edge(v, input.variable, graph);
  for (std::size_t f = 0; f < declarations.factors.size(); ++f) {
    const std::vector<Port>& ports = declarations.factors[f].ports;
    add_edge(ports[0].variable, variables + f, graph);
    for (std::size_t p = 1; p < ports.size(); ++p) add_edge(variables + f, ports[p].variable, graph);
  }
  return graph;
}

}  // namespace vmp::detail
