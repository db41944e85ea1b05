#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "recordings/spikes/session.hpp"

namespace vmp::neurons_eye::detail {

/// Half-open bins from some start. A time within rounding error of an edge counts as on it, so that 0.3 s
/// starts the fourth bin of 0.1 s, although 0.3 / 0.1 is less than 3 in floating point.
class BinGrid {
 public:
  BinGrid(double start, double stop, double width)
      : start_(start), width_(width), slack_(rounding_error(std::max(std::abs(start), std::abs(stop)))) {
    size_ = bin_of(stop);
  }

  /// The bins of a trial. A frame is one, unless it takes no time.
  static BinGrid of(const Trial& trial, double width) {
    const double duration = trial.stop - trial.start;
    const bool lasts = duration > 2 * rounding_error(std::max(std::abs(trial.start), std::abs(trial.stop)));
    return {trial.start, trial.stop, trial.frame && lasts ? duration : width};
  }

  /// A nanosecond, far below any sampling interval, or a few units in the last place on a large clock.
  static double rounding_error(double time) {
    return std::max(1e-9, 2 * std::numeric_limits<double>::epsilon() * std::abs(time));
  }

  // Whole numbers, as doubles because a time may lie any distance away.
  double size() const { return size_; }
  double bin_of(double time) const { return std::floor((time - start_ + slack_) / width_); }
  double first_bin_from(double time) const { return std::ceil((time - start_ - slack_) / width_); }

 private:
  double start_;
  double width_;
  double slack_;
  double size_;
};

}  // namespace vmp::neurons_eye::detail
