// For minibatches, the runtime copies the graph with shorter plates. That concerns a plug-in only if it
// stores plates, or something for each element.
#pragma once

#include "vmp/plugin/family.hpp"

namespace vmp::plugin {

/// One minibatch: some elements of one plate, with the rows and sequences that are linked to them.
class Subset {
 public:
  virtual ~Subset() = default;

  /// The shorter plate that takes this one's place; itself if it is not cut.
  virtual Plate of(const Plate& plate) const = 0;
  Plates of(const Plates& plates) const;
  /// The elements of `plates` that remain, in their new order.
  virtual std::vector<Index> elements(const Plates& plates) const = 0;
};

/// A `VariableFamily` that is not a `Family`, such as a chain's, derives from this too if its variables can
/// be cut into minibatches.
class Divisible {
 public:
  virtual ~Divisible() = default;

  /// The family of what `subset` keeps of a variable that lies on `plates`.
  virtual FamilyPtr for_subset(const Subset& subset, const Plates& plates) const = 0;
};

/// For a factor that keeps plates from its declaration: those of the same names that `context` reaches, which
/// in a minibatch are the shorter ones.
Plates same_plates(Plates plates, const Plates& context);

}  // namespace vmp::plugin
