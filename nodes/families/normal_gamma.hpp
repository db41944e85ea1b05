#pragma once

#include "support/declaring.hpp"

namespace vmp::stat {
inline constexpr std::string_view tau_mu = "tau mu";
inline constexpr std::string_view tau_mu_squared = "tau mu^2";
inline constexpr std::string_view tau = "tau";
inline constexpr std::string_view log_tau = "log tau";
}  // namespace vmp::stat

namespace vmp::detail {

/// tau ~ Gamma(shape, rate), and mu ~ Normal(mean, precision_scale * tau).
struct NormalGamma {
  double mean, precision_scale, shape, rate;

  /// From the coefficients of the four statistics, in the order above.
  static NormalGamma from_natural(Family::In natural) {
    const double scale = -2 * natural[1], centre = natural[0] / scale;
    return {centre, scale, natural[3] + 0.5, -natural[2] - scale * centre * centre / 2};
  }
};

Domain normal_gamma_domain();

}  // namespace vmp::detail
