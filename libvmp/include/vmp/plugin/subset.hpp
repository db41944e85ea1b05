// Minibatches. The runtime copies the graph with shorter plates, which concerns a plug-in only if it keeps
// plates, or something for each element.
#pragma once

#include "vmp/plugin/family.hpp"

namespace vmp::plugin {

/// Some elements of one plate, with all that is linked to them.
class Subset {
 public:
  virtual ~Subset() = default;

  /// The shorter plate that takes this one's place; itself if it is not cut.
  virtual Plate of(const Plate& plate) const = 0;
  Plates of(const Plates& plates) const;
  /// The elements of `plates` that remain, in their new order.
  virtual std::vector<Index> elements(const Plates& plates) const = 0;
};

/// A family that is not a `Family` of single values derives from this too, if its variables can be cut.
class Divisible {
 public:
  virtual ~Divisible() = default;

  /// For the subset of a variable that lies on `plates`.
  virtual FamilyPtr for_subset(const Subset& subset, const Plates& plates) const = 0;
};

/// For a factor that keeps plates from its declaration: those of the same names that `context` reaches, which
/// in a minibatch are the shorter ones.
Plates same_plates(Plates plates, const Plates& context);

}  // namespace vmp::plugin
