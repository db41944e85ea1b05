// Mean field gets means about right, and variances too small. Linear response (Giordano, Broderick & Jordan,
// 2015) corrects them: tilt the log density by e x, settle again, and Cov(x, y) is dE[y] / de.
#pragma once

#include "vmp/infer.hpp"

namespace vmp {

struct CalibrationOptions {
  /// The variables to calibrate. By default every continuous one that was fitted, except those of more than
  /// 50,000 numbers (or 256 in one value).
  std::vector<Var> variables{};
  /// Plates whose elements hardly interact, such as the units of a recording. They are tilted at once, with
  /// random signs, which is far quicker and gives no covariance between them.
  Plates each{};
  /// A variable of up to this many numbers is tilted one at a time. A larger one is treated as if its longest
  /// plate were in `each`.
  Index most_tilts = 256;
  std::uint64_t seed = 1;
  int threads = 0;  ///< 0 means every core. Results do not depend on it.
  /// Called after every sweep with the number of tilts done so far. Throw from it to stop.
  std::function<void(Index done, Index tilts)> progress{};
};

/// A copy of a converged fit with corrected variances, covariances and quantiles. Means, parameters, draws
/// and the ELBO do not change.
Fit calibrate(const Fit& fit, const CalibrationOptions& options = {});

/// The names of the variables that are calibrated.
std::vector<std::string> calibrated_variables(const Fit& fit);

/// Calibrates a fit by a covariance that is known, laid out as `covariance(fit, variables, each)` gives it.
Fit with_covariance(const Fit& fit, const std::vector<Var>& variables, const Plates& each,
                    const Array& covariance);

}  // namespace vmp
