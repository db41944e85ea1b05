#pragma once

namespace vmp::neurons_eye::detail {

/// P(on) summed over some bins.
struct Occupancy {
  double bins = 0;
  double on = 0;

  double mean() const { return bins > 0 ? on / bins : 0; }
};

/// The NMI of a feature with a true one, from its occupancy where the truth is on and where it is off.
double occupancy_nmi(const Occupancy& inside, const Occupancy& outside);

}  // namespace vmp::neurons_eye::detail
