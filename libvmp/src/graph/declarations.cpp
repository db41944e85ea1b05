// Validation of each variable and factor as it is declared, in the user's terms.
#include "src/graph/declarations.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <filesystem>

#include "src/formula/functions/functions.hpp"
#include "vmp/plugin/partial.hpp"

namespace vmp::detail {
namespace {

std::string line_text(const Location& where) {
  return fmt::format("{}:{}", std::filesystem::path(where.file).filename().string(), where.line);
}

void check_moments(const Declarations& graph, VarId child, const Port& port) {
  const VariableDeclaration& variable = graph.variables[port.variable];
  for (const Port& input : variable.inputs) check_moments(graph, child, input);
  if (variable.function ? find_place(graph.parts(port.variable), port.needs).has_value()
                        : family_with(variable.family, variable.plates, port.needs) != nullptr) {
    return;
  }
  std::vector<std::string> needs;
  for (const Statistic& need : port.needs) {
    needs.push_back(need.width == 1 ? fmt::format("E[{}]", need.name)
                                    : fmt::format("E[{}] with {} entries", need.name, need.width));
  }
  graph.refuse(
      child,
      fmt::format("its {} needs {}, which {}{} does not offer. Use {}", port.role, fmt::join(needs, " and "),
                  variable.function ? "" : fmt::format("the {} variable ", variable.family->name()),
                  graph.cite(port.variable), port.advice));
}

/// The random variables that a port reads whole, rather than through an index. The compiled graph checks the
/// elements of those.
std::vector<VarId> sources_read_whole(const Declarations& graph, VarId child,
                                      const std::vector<Port>& ports) {
  std::vector<VarId> all, exclusive;
  for (const Port& port : ports) {
    const VariableDeclaration& variable = graph.variables[port.variable];
    std::vector<VarId> own = sources_read_whole(graph, child, variable.inputs);
    if (variable.is_random()) own = {port.variable};
    if (is_gather(variable)) own.clear();
    for (const VarId source : own) {
      if (std::ranges::count(port.separate ? exclusive : all, source) == 0 ||
          graph.variables[source].is_known())
        continue;
      graph.refuse(
          child,
          fmt::format("{} appears twice {}", graph.cite(source),
                      ports.front().variable == child
                          ? "among its parameters, and no update allows for how they then vary together"
                          : "in its " + port.role + ", in a way that has no expectation in closed form"));
    }
    all.insert(all.end(), own.begin(), own.end());
    if (!port.separate) exclusive.insert(exclusive.end(), own.begin(), own.end());
  }
  return all;
}

}  // namespace

bool has_gaps(const Array& values) {
  return std::ranges::any_of(values, [](double value) { return std::isnan(value); });
}

bool VariableDeclaration::is_known() const {
  return values && !function && !Shards(plates).any(has_gaps(*values));
}

Index total_width(const std::vector<Statistic>& statistics) {
  Index width = 0;
  for (const Statistic& statistic : statistics) width += statistic.width;
  return width;
}

std::optional<Place> find_place(const std::vector<Part>& parts, const std::vector<Statistic>& needs) {
  for (int part = 0; part < std::ssize(parts); ++part) {
    Place place{part, {}};
    for (const Statistic& need : needs) {
      Index column = 0;
      for (const Statistic& statistic : parts[part].statistics) {
        if (statistic.name == need.name && statistic.width == need.width) place.columns.push_back(column);
        column += statistic.width;
      }
    }
    if (place.columns.size() == needs.size()) return place;
  }
  return {};
}

FamilyPtr family_with(FamilyPtr family, const Plates& plates, const std::vector<Statistic>& needs) {
  for (const Statistic& need : needs)
    if (family && !find_place(family->parts(plates), {need})) family = family->providing(need.name);
  return family && find_place(family->parts(plates), needs) ? family : nullptr;
}

std::vector<Expr> with_graph(const std::vector<Expr>& formulas, const std::shared_ptr<Declarations>& graph) {
  std::vector<Expr> copies(formulas.size());
  for (std::size_t i = 0; i < formulas.size(); ++i) {
    if (!formulas[i]) continue;
    Syntax syntax = formulas[i].syntax();
    syntax.operands = with_graph(syntax.operands, graph);
    if (syntax.domains.empty()) syntax.lower = nullptr;
    if (syntax.var) syntax.var = Var(graph, syntax.var->detail_id());
    copies[i] = Expr(std::move(syntax));
  }
  return copies;
}

VarId Declarations::add(VariableDeclaration variable) {
  const auto id = static_cast<VarId>(variables.size());
  const VariableDeclaration& added = variables.emplace_back(std::move(variable));
  if (!added.is_random()) return id;
  for (const Plate& plate : added.plates) {
    if (std::ranges::count(added.plates, plate) > 1) {
      refuse(id,
             fmt::format("it lies on plate '{}' twice. Declare a second plate of that size", plate.name()));
    }
  }
  const auto [earlier, is_new] = named.emplace(added.name, id);
  if (!is_new) refuse(id, fmt::format("the name is taken by {}", cite(earlier->second)));
  return id;
}

void Declarations::add(FactorDeclaration factor) {
  for (const Port& port : factor.ports) check_moments(*this, factor.child(), port);
  check_independence(factor);
  factors.push_back(std::move(factor));
}

void Declarations::check_independence(const FactorDeclaration& factor) const {
  sources_read_whole(*this, factor.child(), factor.ports);
}

void Declarations::forget(VarId first) {
  std::erase_if(named, [&](const auto& entry) { return entry.second >= first; });
  std::erase_if(factors, [&](const FactorDeclaration& factor) { return factor.child() >= first; });
  variables.erase(variables.begin() + first, variables.end());
}

VarId Declarations::id_of(const std::string& name) const {
  const auto found = named.find(name);
  if (found == named.end()) throw ModelError(fmt::format("no variable is named '{}'", name));
  return found->second;
}

std::string Declarations::line_of(VarId variable) const { return line_text(variables[variable].where); }

std::string Declarations::cite(VarId variable) const {
  return fmt::format("'{}' ({})", variables[variable].name, line_text(variables[variable].where));
}

void Declarations::refuse(VarId variable, const std::string& cause) const {
  throw ModelError(
      fmt::format("{}: '{}': {}", line_text(variables[variable].where), variables[variable].name, cause));
}

std::optional<Plate> Declarations::sharded() const {
  std::optional<Plate> found;
  const std::function<void(VarId, const Plate&)> look = [&](VarId id, const Plate& plate) {
    for (const Link& link : plate.links()) look(id, link.plate);
    if (!plate.links().empty() || !plate.detail().sharding) return;
    if (found && found != plate) {
      refuse(id,
             fmt::format("only one plate can be sharded, not both '{}' and '{}'. Link one to the other with "
                         "rows()",
                         found->name(), plate.name()));
    }
    found = plate;
  };
  for (VarId id = 0; id < std::ssize(variables); ++id)
    for (const Plate& plate : variables[id].plates) look(id, plate);
  return found;
}

std::vector<VarId> Declarations::random_sources(VarId variable) const {
  if (variables[variable].is_random()) return {variable};
  std::vector<VarId> sources;
  for (const Port& input : variables[variable].inputs)
    for (const VarId source : random_sources(input.variable)) sources.push_back(source);
  return sources;
}

std::vector<VarId> Declarations::ancestral_order() const {
  std::vector<std::vector<VarId>> parents(variables.size());
  for (const FactorDeclaration& factor : factors)
    for (const Port& port : factor.ports)
      std::ranges::copy(random_sources(port.variable), std::back_inserter(parents[factor.child()]));
  std::vector<VarId> order;
  std::vector<bool> is_reached(variables.size());
  const std::function<void(VarId)> reach = [&](VarId id) {
    if (is_reached[id] || !variables[id].is_random()) return;
    is_reached[id] = true;
    std::ranges::for_each(parents[id], reach);
    order.push_back(id);
  };
  for (VarId id = 0; id < std::ssize(variables); ++id) reach(id);
  return order;
}

std::vector<Part> Declarations::parts(VarId variable) const {
  const VariableDeclaration& declared = variables[variable];
  if (declared.function) return {{declared.plates, declared.function->statistics()}};
  return declared.family->parts(declared.plates);
}

void check_values(const VariableDeclaration& variable, const Array& values) {
  const auto refuse = [&](const std::string& cause) {
    throw InputError(fmt::format("{}: {}: {}", line_text(variable.where),
                                 variable.constant ? variable.name : "'" + variable.name + "'", cause));
  };
  const Shape item = variable.family->value_shape();
  const Shape expected = sizes(variable.plates, item);
  if (values.shape() != expected) {
    refuse(fmt::format("its plates {} need values of shape ({}), but those given have shape ({})",
                       plates_text(variable.plates), fmt::join(expected, " x "),
                       fmt::join(values.shape(), " x ")));
  }

  const Values rows{values.data(), count(variable.plates), shape_size(item)};
  const auto refuse_at = [&](Index element, const std::string& rule) {
    const Index shown = std::min<Index>(rows.width, 9);
    refuse(fmt::format("the value at {} is {}{}, but must be {}", element_text(variable.plates, element),
                       fmt::join(rows[element], rows[element] + shown, " "),
                       shown < rows.width ? fmt::format(" ... ({} numbers)", rows.width) : "", rule));
  };
  for (Index i = 0; i < values.size(); ++i) {
    if (std::isfinite(values[i]) && (rows.width == 1 || !rows.is_missing(i / rows.width))) continue;
    if (std::isinf(values[i]) || variable.constant) refuse_at(i / rows.width, "finite");
    if (std::isnan(values[i]) != rows.is_missing(i / rows.width) &&
        !dynamic_cast<const PartlyObservable*>(variable.family.get())) {
      refuse_at(i / rows.width,
                "missing as a whole or not at all; to leave out single entries, use a scalar "
                "node on one more plate");
    }
  }
  Index element = 0;
  const std::string rule = variable.family->check(rows, element);
  if (!rule.empty()) refuse_at(element, rule);
}

}  // namespace vmp::detail
