#include "vmp/graph.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "src/engine/compile/model.hpp"
#include "src/shards/agreement.hpp"
#include "vmp/plugin/partial.hpp"

namespace vmp {
namespace {

Plate add_plate(detail::Declarations& graph, detail::PlateData plate) {
  if (std::ranges::count(graph.plate_names, plate.name) > 0) {
    throw ModelError(fmt::format("there is a plate named '{}' already", plate.name));
  }
  if (plate.size < 0 || plate.size > INT32_MAX) {
    throw InputError(
        fmt::format("plate '{}' has size {}; it must be 0 to {}", plate.name, plate.size, INT32_MAX));
  }
  for (const Link& link : plate.links) {
    if (const plugin::Shards shards(Plates{link.plate}); shards && !plate.sharding)
      plate.sharding = detail::divide(plate.name, plate.size, shards);
  }
  graph.plate_names.push_back(plate.name);
  return Plate(std::make_shared<const detail::PlateData>(std::move(plate)));
}

}  // namespace

const std::string& Var::name() const { return graph_->variables[id_].name; }
const Plates& Var::plates() const { return graph_->variables[id_].plates; }

std::shared_ptr<const Array> Var::values() const { return graph_->variables[id_].values; }

Var Var::observe(Array values) const {
  detail::VariableDeclaration& variable = graph_->variables[id_];
  detail::check_values(variable, values);
  if (variable.is_data && values != *variable.values) {
    graph_->refuse(id_,
                   "a formula has taken its values as data, so they cannot change. Declare the graph again");
  }
  variable.values = std::make_shared<const Array>(std::move(values));
  variable.bounds = {};
  return *this;
}

Var Var::observe_between(Array lower, Array upper) const {
  detail::VariableDeclaration& variable = graph_->variables[id_];
  const auto* family = dynamic_cast<const detail::PartlyObservable*>(variable.family.get());
  if (!family || !family->takes_intervals())
    graph_->refuse(id_, fmt::format("a {} variable cannot be observed between bounds. A Normal one can",
                                    variable.family->name()));
  detail::check_values(variable, Array::filled(upper.shape(), missing));
  Array values = Array::filled(lower.shape(), missing);
  detail::check_values(variable, values);
  for (Index i = 0; i < values.size(); ++i) {
    if (std::isnan(lower[i])) lower[i] = -HUGE_VAL;
    if (std::isnan(upper[i])) upper[i] = HUGE_VAL;
    if (lower[i] == upper[i]) values[i] = lower[i];
    if (lower[i] <= upper[i] && !std::isinf(values[i])) continue;
    throw InputError(fmt::format("{}: '{}': the bounds at {} are {} and {}, and no number lies between them",
                                 graph_->line_of(id_), variable.name,
                                 detail::element_text(variable.plates, i), lower[i], upper[i]));
  }
  observe(std::move(values));
  variable.bounds = {std::make_shared<const Array>(std::move(lower)),
                     std::make_shared<const Array>(std::move(upper))};
  return *this;
}

Graph::Graph() : declarations_(std::make_shared<detail::Declarations>()) {}

Plate Graph::plate(const std::string& name, Index size) {
  return add_plate(*declarations_, {.name = name, .size = size});
}

Plate Graph::sequences(const std::string& name, const std::vector<Index>& lengths) {
  return sequences(name, detail::make_plate(name + " sequence", std::ssize(lengths)), lengths);
}

Plate Graph::sequences(const std::string& name, const Plate& each, const std::vector<Index>& lengths) {
  if (std::ssize(lengths) != each.size()) {
    throw InputError(fmt::format("plate '{}' has {} lengths, but needs one for each of {}", name,
                                 lengths.size(), detail::plates_text({each})));
  }
  std::vector<Index> starts{0};
  for (const Index length : lengths) {
    if (length < 0 || length > INT32_MAX - starts.back()) {
      throw InputError(
          fmt::format("sequence {} of plate '{}' has length {}; lengths must be 0 or more, and add "
                      "up to at most {}",
                      starts.size() - 1, name, length, INT32_MAX));
    }
    starts.push_back(starts.back() + length);
  }
  std::vector<std::int32_t> sequence_of_step;
  for (std::int32_t s = 0; s < each.size(); ++s) sequence_of_step.resize(starts[s + 1], s);
  return add_plate(*declarations_, {.name = name,
                                    .size = starts.back(),
                                    .links = {{each, std::move(sequence_of_step)}},
                                    .starts = starts});
}

Plate Graph::rows(const std::string& name, const std::vector<Link>& links) {
  if (links.empty()) throw ModelError(fmt::format("the rows '{}' need a link; or use plate()", name));
  const Index size = links.front().index.size();
  Plates linked;
  for (const auto& [plate, index] : links) {
    if (detail::contains(linked, plate)) {
      throw ModelError(fmt::format("the rows '{}' link to plate '{}' twice", name, plate.name()));
    }
    linked.push_back(plate);
    if (index.size() != size) {
      throw InputError(fmt::format("the rows '{}' have {} indices into '{}' but {} into '{}'", name, size,
                                   links.front().plate.name(), index.size(), plate.name()));
    }
    const Index limit = plate.size();
    for (Index row = 0; row < size; ++row) {
      if (index[row] >= 0 && index[row] < limit) continue;
      throw InputError(fmt::format("row {} of '{}' has index {} into plate '{}', whose indices are 0 to {}",
                                   row, name, index[row], plate.name(), limit - 1));
    }
  }
  return add_plate(*declarations_, {.name = name, .size = size, .links = links});
}

Plate Graph::shard(const std::string& name, Index size, std::shared_ptr<Peers> peers,
                   std::vector<Index> positions) {
  const plugin::Shards shards(std::move(peers));
  if (!shards) return plate(name, size);
  if (shards.any(size < 1))
    throw InputError(fmt::format("every process needs an element of plate '{}'", name));
  return add_plate(
      *declarations_,
      {.name = name, .size = size, .sharding = detail::divide(name, size, shards, std::move(positions))});
}

Var Graph::operator[](const std::string& name) const { return {declarations_, declarations_->id_of(name)}; }

std::string Graph::schedule() const {
  const detail::Model model(*declarations_);
  return schedule_text(model, model.schedule);
}

}  // namespace vmp
