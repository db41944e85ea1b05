// A graph divided along a plate of independent *parts*, such as documents. What lies on that plate, or on one
// linked to it, is *local*; the rest is *shared*.
#pragma once

#include "src/graph/declarations.hpp"

namespace vmp::detail {

class Division {
 public:
  /// Throws a ModelError unless the parts are independent given what is shared.
  Division(const Declarations& graph, Plate parts);

  const Plate& parts() const { return parts_; }
  bool is_local(VarId variable) const { return reaches(graph_.variables[variable].plates, parts_); }
  bool is_local_factor(FactorId factor) const { return is_local(graph_.factors[factor].child()); }

  /// The graph of only these parts, in time that follows their size. Variables and factors keep their
  /// numbers.
  Declarations of(const std::vector<Index>& chosen) const;
  /// The graph of no part at all. Its shared variables get the same families as in any other.
  Declarations shared() const;

 private:
  class Cut;

  /// A plate that is linked to the parts, or is theirs.
  struct LocalPlate {
    Plate plate;
    std::vector<std::int32_t> part_of{};
    std::vector<std::int32_t> rank{};    ///< Of each element, among those of its part.
    std::vector<std::int32_t> starts{};  ///< Of each part in `sorted`, and then the end.
    std::vector<std::int32_t> sorted{};
  };

  const LocalPlate* find(const Plate& plate) const;
  void add_plate(const Plate& plate);
  void check_variable(VarId id) const;

  const Declarations& graph_;
  Plate parts_;
  std::vector<LocalPlate> plates_;  ///< Each comes after those that it links to.
};

/// What keeps a variable from being divided along `parts`; empty if nothing does.
std::string why_inseparable(const Declarations& graph, VarId variable, const Plate& parts);

/// The plate of that name which some variable lies on or is linked to.
std::optional<Plate> plate_named(const Declarations& graph, const std::string& name);

}  // namespace vmp::detail
