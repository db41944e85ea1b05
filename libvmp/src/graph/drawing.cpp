// The graph in words and in Graphviz's language. Constants, and what is empty, are left out.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <boost/range/iterator_range.hpp>

#include "src/graph/factor_graph.hpp"

namespace vmp {
namespace {

using detail::VariableDeclaration;

bool is_shown(const VariableDeclaration& variable) {
  return !variable.constant && detail::count(variable.plates) > 0;
}

std::vector<std::string> plate_names(const VariableDeclaration& variable) {
  std::vector<std::string> names;
  for (const Plate& plate : variable.plates) names.push_back(plate.name());
  return names;
}

/// Graphviz reads backslash escapes and HTML entities even inside quotes.
std::string escaped(const std::string& text) {
  std::string result;
  for (const char letter : text) {
    if (letter == '&') {
      result += "&amp;";
    } else if (static_cast<unsigned char>(letter) < ' ') {
      result += ' ';
    } else {
      if (letter == '"' || letter == '\\') result += '\\';
      result += letter;
    }
  }
  return result;
}

std::string variable_vertex(const VariableDeclaration& variable) {
  std::string label = escaped(variable.name);
  if (!variable.plates.empty())
    label += "\\n" + escaped(fmt::format("[{}]", fmt::join(plate_names(variable), ", ")));
  return fmt::format("label=\"{}\"{}", label,
                     variable.function ? ", shape=plaintext"
                     : variable.values ? ", style=filled, fillcolor=lightgrey"
                                       : "");
}

}  // namespace

Outline Graph::outline() const {
  const auto& variables = declarations_->variables;
  std::vector<std::vector<std::string>> parents(variables.size());
  for (const detail::FactorDeclaration& factor : declarations_->factors) {
    std::vector<std::string>& names = parents[factor.child()];
    for (const detail::Port& port : factor.ports) {
      for (const detail::VarId source : declarations_->random_sources(port.variable)) {
        if (source != factor.child() && is_shown(variables[source]) &&
            std::ranges::count(names, variables[source].name) == 0) {
          names.push_back(variables[source].name);
        }
      }
    }
  }
  Outline outline;
  for (std::size_t id = 0; id < variables.size(); ++id) {
    const VariableDeclaration& variable = variables[id];
    if (!variable.is_random() || !is_shown(variable)) continue;
    outline.push_back({variable.name, variable.family->name(), plate_names(variable), parents[id],
                       variable.values != nullptr});
  }
  return outline;
}

std::string Graph::dot() const {
  const detail::FactorGraph graph = build_factor_graph(*declarations_);
  const auto& variables = declarations_->variables;
  // A factor is shown with its child.
  const auto variable_of = [&](std::size_t vertex) -> const VariableDeclaration& {
    return variables[vertex < variables.size() ? vertex
                                               : declarations_->factors[vertex - variables.size()].child()];
  };
  std::string text = "digraph model {\n  node [fontname=Helvetica];\n";
  for (const std::size_t vertex : boost::make_iterator_range(vertices(graph))) {
    const VariableDeclaration& variable = variable_of(vertex);
    if (!is_shown(variable)) continue;
    text += fmt::format("  v{} [{}];\n", vertex,
                        vertex < variables.size()
                            ? variable_vertex(variable)
                            : fmt::format("label=\"{}\", shape=box, style=filled, fillcolor=black, "
                                          "fontcolor=white, fontsize=9, height=0.2",
                                          escaped(variable.family->name())));
    for (const std::size_t parent : boost::make_iterator_range(adjacent_vertices(vertex, graph)))
      if (is_shown(variable_of(parent))) text += fmt::format("  v{} -> v{};\n", parent, vertex);
  }
  return text + "}\n";
}

}  // namespace vmp
