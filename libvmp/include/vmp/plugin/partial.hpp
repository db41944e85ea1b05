// Variables that are observed only in part: between bounds, or with entries missing that their children need.
#pragma once

#include "vmp/plugin/family.hpp"

namespace vmp::plugin {

/// For each number of a variable: equal if it is known, and infinite on a side where nothing is.
struct Bounds {
  Array lower, upper;
};

/// A family derives from this too if what is unknown of its values can be inferred.
class PartlyObservable {
 public:
  virtual ~PartlyObservable() = default;

  /// Whether it takes bounds other than those of a known or a missing number.
  virtual bool takes_intervals() const = 0;
  /// The family of a latent variable that is confined to `bounds`. It has the statistics of this one.
  virtual FamilyPtr confined_to(std::shared_ptr<const Bounds> bounds) const = 0;
};

}  // namespace vmp::plugin
