// Two elements of one variable meet if one term reads both, as in skill[a] - skill[b]. The update of each
// then assumes that the other stays, so the graph of those meetings is coloured.
#include <fmt/format.h>

#include <algorithm>
#include <boost/graph/adjacency_list.hpp>
#include <boost/graph/sequential_vertex_coloring.hpp>
#include <numeric>
#include <set>

#include "src/engine/compile/model.hpp"
#include "src/formula/functions/functions.hpp"

namespace vmp::detail {
namespace {

/// Each colour costs a pass over the data, so with more than this one guarded step is cheaper.
constexpr Index most_colours = 16;

/// For each element of a variable or function, `width` elements of the variable in question; -1 for none.
struct Reads {
  Index width = 0;
  std::vector<std::int32_t> elements{};
};

class Meetings {
 public:
  Meetings(const Model& model, VarId id)
      : model_(model), id_(id), variable_(model.variables[id]), loop_(variable_.plates, variable_.loop) {
    for (const FactorId factor : std::set(variable_.factors.begin(), variable_.factors.end())) {
      child_ = model.child(factor);
      const FactorDeclaration& declared = model.graph.factors[factor];
      Plates cells;
      for (const Port& port : declared.ports)
        if (reads_it(port.variable))
          cells = add_plates(cells, without(model[port.variable].plates, port.fold));
      if (child_ != id)
        visit(declared.ports, cover(cells, with(model[child_].plates, declared.components)), false, false);
    }
  }

  std::vector<std::pair<std::int32_t, std::int32_t>> pairs;

 private:
  static Plates add_plates(Plates plates, const Plates& more) {
    for (const Plate& plate : more) plates = with(plates, plate);
    return plates;
  }
  bool reads_it(VarId variable) const { return std::ranges::count(model_.latent_sources(variable), id_) > 0; }

  Reads reads_of(VarId id, bool is_needed) {
    const Vertex& vertex = model_.variables[id];
    if (id == id_) {
      Reads own{1, std::vector<std::int32_t>(is_needed ? count(vertex.plates) : 0)};
      std::iota(own.elements.begin(), own.elements.end(), 0);
      return own;
    }
    if (!is_gather(vertex)) return visit(vertex.inputs, vertex.plates, vertex.has_separate_steps, is_needed);
    const Reads input = reads_of(vertex.inputs[0].variable, is_needed);
    Reads own{input.width};
    for (const std::int32_t element : is_needed ? gathered_elements(model_, id) : std::vector<std::int32_t>())
      for (Index w = 0; w < input.width; ++w)
        own.elements.push_back(element < 0 ? -1 : input.elements[element * input.width + w]);
    return own;
  }

  /// Notes the meetings among `ports` in each cell. If `is_needed`, returns what each cell reads.
  Reads visit(const std::vector<Port>& all, const Plates& cells, bool has_separate_steps, bool is_needed) {
    std::vector<Port> ports;
    std::ranges::copy_if(all, std::back_inserter(ports),
                         [&](const Port& port) { return reads_it(port.variable); });
    const auto steps_meet = [&](const Port& port) { return port.coupled && !has_separate_steps; };
    const bool may_meet = std::ranges::any_of(ports, [&](const Port& port) {
      return (steps_meet(port) && (port.fold != variable_.loop || !contains(variable_.plates, *port.fold))) ||
             (ports.size() > 1 && !port.separate);
    });
    struct Slot {
      std::size_t port;
      Index step;
    };
    std::vector<Slot> slots;
    std::vector<Reads> inputs;
    for (std::size_t p = 0; p < ports.size(); ++p) {
      inputs.push_back(reads_of(ports[p].variable, is_needed || may_meet));
      for (Index step = 0; step < (ports[p].fold ? ports[p].fold->size() : 1); ++step)
        slots.insert(slots.end(), inputs[p].width, {p, step});
    }
    Reads own{std::ssize(slots)};
    if (!is_needed && !may_meet) return own;

    own.elements.resize(count(cells) * own.width);
    for (Index p = 0, first = 0; p < std::ssize(ports); ++p) {
      const Plates& plates = model_[ports[p].variable].plates;
      const IndexMap other_of(cells, without(plates, ports[p].fold));
      const Fold fold(plates, ports[p].fold);
      const Index width = inputs[p].width;
      for (Index cell = 0, size = count(cells); cell < size; ++cell)
        for (Index step = 0; step < fold.size; ++step)
          std::copy_n(&inputs[p].elements[fold.element(other_of[cell], step) * width], width,
                      &own.elements[cell * own.width + first + step * width]);
      first += fold.size * width;
    }
    for (Index i = 0; may_meet && i < own.width; ++i) {
      for (Index j = 0; j < i; ++j) {
        const Port &left = ports[slots[i].port], &right = ports[slots[j].port];
        if (&left == &right ? slots[i].step == slots[j].step || !steps_meet(left)
                            : left.separate && right.separate)
          continue;
        for (Index cell = 0, size = count(cells); cell < size; ++cell)
          meet(own.elements[cell * own.width + i], own.elements[cell * own.width + j], cells, cell);
      }
    }
    return own;
  }

  void meet(std::int32_t left, std::int32_t right, const Plates& cells, Index cell) {
    if (left < 0 || right < 0) return;
    const auto refuse = [&](const std::string& cause) {
      model_.graph.refuse(child_, fmt::format("at {}, one term reads {}", element_text(cells, cell), cause));
    };
    const bool is_chain = dynamic_cast<const PathFamily*>(variable_.family.get()) != nullptr;
    if (left == right && !variable_.family->value_shape().empty())
      refuse(
          fmt::format("two entries of the vector {}, which vary together. Use dot() for a sum of its entries",
                      model_.cite(id_)));
    if (left == right) {
      refuse(
          fmt::format("the element of {} at {} twice, and has no expectation in closed form. If a shift "
                      "repeats an end, give it a fill",
                      model_.cite(id_), element_text(variable_.plates, left)));
    }
    if (is_chain && left / variable_.plates.back().size() == right / variable_.plates.back().size())
      refuse(fmt::format("the chain {} at two steps, and its posterior keeps no expectation of both together",
                         model_.cite(id_)));
    const auto step_of = [&](Index element) {
      return loop_.stride == 0 ? 0 : element / loop_.stride % loop_.size;
    };
    const std::pair pair(std::min(left, right), std::max(left, right));
    if (variable_.dependence != Dependence::general && step_of(left) == step_of(right) &&
        (pairs.empty() || pairs.back() != pair))
      pairs.push_back(pair);
  }

  const Model& model_;
  VarId id_, child_ = 0;
  const Vertex& variable_;
  Fold loop_;
};

}  // namespace

void separate_elements(Model& model, VarId id, const Plates& plates) {
  Vertex& variable = model.variables[id];
  const Index size = count(variable.plates);
  std::vector<std::int32_t> colours(size);
  Index used = count(plates);
  const IndexMap step(variable.plates, plates);
  for (Index element = 0; element < size; ++element)
    colours[element] = static_cast<std::int32_t>(step[element]);

  const bool is_indexed = std::ranges::any_of(model.variables, [&](const Vertex& each) {
    return is_gather(each) && std::ranges::count(model.latent_sources(each.inputs[0].variable), id) > 0;
  });
  if (is_indexed) {
    auto pairs = Meetings(model, id).pairs;
    std::ranges::sort(pairs);
    pairs.erase(std::unique(pairs.begin(), pairs.end()), pairs.end());
    using Meeting = boost::adjacency_list<boost::vecS, boost::vecS, boost::undirectedS>;
    const Meeting graph(pairs.begin(), pairs.end(), size);
    used = pairs.empty() ? 1 : boost::sequential_vertex_coloring(graph, colours.data());
  }
  // Processes that share a variable would have to agree on its colours.
  const bool any_meet = model.shards.any(used > 1);
  if (!any_meet || variable.dependence == Dependence::general) return;
  if (used > most_colours || variable.parts.size() > 1 || (model.shards && is_indexed)) {
    variable.dependence = Dependence::general;
  } else {
    variable.colours = std::move(colours);
    variable.dependence = Dependence::convex;  // The energy is linear only in one colour at a time.
  }
}

}  // namespace vmp::detail
