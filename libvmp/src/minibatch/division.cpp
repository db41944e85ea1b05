#include "src/minibatch/division.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "src/engine/messages/empty_factor.hpp"
#include "vmp/plugin/subset.hpp"

namespace vmp {
namespace {

std::optional<Plate> reached_by_name(const Plates& from, const std::string& name) {
  for (const Plate& plate : from) {
    if (plate.name() == name) return plate;
    for (const Link& link : plate.links())
      if (auto found = reached_by_name({link.plate}, name)) return found;
  }
  return {};
}

}  // namespace

Plates plugin::Subset::of(const Plates& plates) const {
  Plates shorter = plates;
  for (Plate& plate : shorter) plate = of(plate);
  return shorter;
}

Plates plugin::same_plates(Plates plates, const Plates& context) {
  for (Plate& plate : plates)
    if (!reaches(context, plate)) plate = reached_by_name(context, plate.name()).value_or(plate);
  return plates;
}

namespace detail {

std::optional<Plate> plate_named(const Declarations& graph, const std::string& name) {
  for (const VariableDeclaration& variable : graph.variables)
    if (auto found = reached_by_name(variable.plates, name)) return found;
  return {};
}

std::string why_inseparable(const Declarations& graph, VarId id, const Plate& parts) {
  const VariableDeclaration& variable = graph.variables[id];
  const auto is_cut = [&](const std::optional<Plate>& plate) { return plate && reaches({*plate}, parts); };
  std::vector<Port> ports = variable.inputs;
  for (const FactorDeclaration& factor : graph.factors)
    if (factor.child() == id) ports.insert(ports.end(), factor.ports.begin(), factor.ports.end());
  if (is_cut(variable.states) || std::ranges::any_of(ports, is_cut, &Port::fold))
    return "this takes all of its elements at once";
  if (!variable.is_random() || !reaches(variable.plates, parts)) return "";

  if (std::ranges::count_if(variable.plates, is_cut) > 1) return "this lies on pairs of its elements";
  const Plate& last = variable.plates.back();
  if (dynamic_cast<const PathFamily*>(variable.family.get()) && is_cut(last) &&
      (last == parts || last.starts().empty()))
    return "this chain runs along it. Use the plate that has an element for each sequence";
  return "";
}

/// The local plates of some parts. The elements of each come part by part.
class Division::Cut final : public Subset {
 public:
  Cut(const Division& division, const std::vector<Index>& chosen) : division_(division) {
    for (const LocalPlate& local : division.plates_) {
      std::vector<Index> kept, firsts;
      for (const Index part : chosen) {
        firsts.push_back(std::ssize(kept));
        kept.insert(kept.end(), local.sorted.begin() + local.starts[part],
                    local.sorted.begin() + local.starts[part + 1]);
      }
      firsts.push_back(std::ssize(kept));
      PlateData data{.name = local.plate.name(), .size = std::ssize(kept)};
      for (const Link& link : local.plate.links()) data.links.push_back(cut_link(link, kept, firsts));
      if (!local.plate.starts().empty()) {
        const std::vector<Index>& starts = local.plate.starts();
        data.starts = {0};
        for (const Index sequence : elements({local.plate.links().front().plate}))
          data.starts.push_back(data.starts.back() + starts[sequence + 1] - starts[sequence]);
      }
      pieces_.push_back(
          {Plate(std::make_shared<const PlateData>(std::move(data))), std::move(kept), std::move(firsts)});
    }
  }

  using Subset::of;
  Plate of(const Plate& plate) const override {
    const Piece* piece = piece_of(plate);
    return piece ? piece->plate : plate;
  }

  std::vector<Index> elements(const Plates& plates) const override {
    std::vector<Index> found{0};
    for (const Plate& plate : plates) {
      const Piece* piece = piece_of(plate);
      const Index size = piece ? piece->plate.size() : plate.size(), whole = plate.size();
      std::vector<Index> longer;
      longer.reserve(found.size() * size);
      for (const Index outer : found)
        for (Index i = 0; i < size; ++i) longer.push_back(outer * whole + (piece ? piece->kept[i] : i));
      found = std::move(longer);
    }
    return found;
  }

  void shorten(VariableDeclaration& variable) const {
    for (auto* values : {&variable.values, &variable.bounds[0], &variable.bounds[1]}) {
      if (!*values) continue;
      const Index width = shape_size(variable.family->value_shape());
      Array some = Array::filled(sizes(of(variable.plates), variable.family->value_shape()));
      double* next = some.data();
      for (const Index element : elements(variable.plates))
        next = std::copy_n((*values)->data() + element * width, width, next);
      *values = std::make_shared<const Array>(std::move(some));
    }
    if (const auto* family = dynamic_cast<const Divisible*>(variable.family.get()))
      variable.family = family->for_subset(*this, variable.plates);
    variable.plates = of(variable.plates);
  }

 private:
  struct Piece {
    Plate plate;
    std::vector<Index> kept;    ///< Elements of the whole plate.
    std::vector<Index> firsts;  ///< Of each chosen part in `kept`, and then the end.
  };

  const Piece* piece_of(const Plate& plate) const {
    const LocalPlate* local = division_.find(plate);
    return local ? &pieces_[local - division_.plates_.data()] : nullptr;
  }

  Link cut_link(const Link& link, const std::vector<Index>& kept, const std::vector<Index>& firsts) const {
    const LocalPlate* target = division_.find(link.plate);
    const Piece* piece = piece_of(link.plate);
    std::vector<std::int32_t> index(kept.size());
    for (std::size_t part = 0; part + 1 < firsts.size(); ++part) {
      for (Index i = firsts[part]; i < firsts[part + 1]; ++i) {
        const std::int32_t whole = link.index[kept[i]];
        index[i] = piece ? static_cast<std::int32_t>(piece->firsts[part]) + target->rank[whole] : whole;
      }
    }
    return {of(link.plate), std::move(index)};
  }

  const Division& division_;
  std::vector<Piece> pieces_;  ///< As `plates_`.
};

Division::Division(const Declarations& graph, Plate parts) : graph_(graph), parts_(std::move(parts)) {
  if (graph.sharded()) throw ModelError("a sharded graph takes no minibatches. Use one or the other");
  bool has_data = false;
  for (VarId id = 0; id < std::ssize(graph.variables); ++id) {
    const VariableDeclaration& variable = graph.variables[id];
    for (const Plate& plate : variable.plates) add_plate(plate);
    check_variable(id);
    has_data = has_data || (variable.is_random() && variable.values && is_local(id));
  }
  if (!has_data || parts_.size() == 0) {
    throw ModelError(fmt::format(
        "there can be no minibatches of plate '{}', since no observation lies on it or is linked to it",
        parts_.name()));
  }
}

const Division::LocalPlate* Division::find(const Plate& plate) const {
  const auto found = std::ranges::find(plates_, plate, &LocalPlate::plate);
  return found == plates_.end() ? nullptr : &*found;
}

void Division::add_plate(const Plate& plate) {
  if (!reaches({plate}, parts_) || find(plate)) return;
  const Index size = plate.size();
  LocalPlate local{plate};
  if (plate == parts_) {
    local.part_of.resize(size);
    std::iota(local.part_of.begin(), local.part_of.end(), 0);
  }
  for (const Link& link : plate.links()) {
    add_plate(link.plate);
    const LocalPlate* target = find(link.plate);
    if (!target) continue;
    std::vector<std::int32_t> part_of(size);
    for (Index row = 0; row < size; ++row) part_of[row] = target->part_of[link.index[row]];
    if (!local.part_of.empty() && part_of != local.part_of) {
      throw ModelError(fmt::format(
          "the elements of plate '{}' are not independent, since some rows of '{}' are linked to two of them",
          parts_.name(), plate.name()));
    }
    local.part_of = std::move(part_of);
  }
  local.starts.resize(parts_.size() + 1);
  local.rank.resize(size);
  local.sorted.resize(size);
  for (Index row = 0; row < size; ++row) local.rank[row] = local.starts[local.part_of[row] + 1]++;
  std::partial_sum(local.starts.begin(), local.starts.end(), local.starts.begin());
  for (std::int32_t row = 0; row < size; ++row)
    local.sorted[local.starts[local.part_of[row]] + local.rank[row]] = row;
  plates_.push_back(std::move(local));
}

void Division::check_variable(VarId id) const {
  const VariableDeclaration& variable = graph_.variables[id];
  const auto refuse = [&](const std::string& cause) {
    graph_.refuse(id,
                  fmt::format("there can be no minibatches of plate '{}', since {}", parts_.name(), cause));
  };
  if (const std::string cause = why_inseparable(graph_, id, parts_); !cause.empty()) refuse(cause);
  if (!variable.is_random() || !is_local(id)) return;
  if (variable.has_earlier_posterior) refuse("this lies on it and has the prior of another fit");
  const VariableFamily* family = variable.family.get();
  if (!dynamic_cast<const Family*>(family) && !dynamic_cast<const Divisible*>(family))
    refuse(fmt::format("a {} cannot be cut: its family would have to derive from plugin::Divisible",
                       family->name()));
}

Declarations Division::of(const std::vector<Index>& chosen) const {
  const Cut cut(*this, chosen);
  Declarations graph = graph_;
  for (VarId id = 0; id < std::ssize(graph.variables); ++id)
    if (is_local(id)) cut.shorten(graph.variables[id]);
  return graph;
}

Declarations Division::shared() const {
  Declarations graph = of({});
  for (VarId id = 0; id < std::ssize(graph.variables); ++id)
    if (is_local(id)) graph.variables[id].offers.clear();
  for (FactorId id = 0; id < std::ssize(graph.factors); ++id)
    if (is_local_factor(id))
      graph.factors[id] = {.ports = graph_.factors[id].ports, .make = EmptyFactor::make};
  return graph;
}

}  // namespace detail
}  // namespace vmp
