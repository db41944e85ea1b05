#pragma once

#include "support/declaring.hpp"

namespace vmp::stat {
inline constexpr std::string_view tau_mu = "tau mu";
inline constexpr std::string_view tau_mu_squared = "tau mu^2";
inline constexpr std::string_view tau = "tau";
inline constexpr std::string_view log_tau = "log tau";
}  // namespace vmp::stat

namespace vmp::detail {

Domain normal_gamma_domain();

}  // namespace vmp::detail
