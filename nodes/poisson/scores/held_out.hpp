#pragma once

#include "vmp/plugin/scoring.hpp"

namespace vmp::detail {

/// log p(counts) at the posterior mean of their rate. That may be multiplied by one variable that was not
/// learned, a Gamma or a running product, which is integrated out. Nothing for any other rate.
std::optional<double> poisson_held_out(const Var& counts, const std::vector<Posterior>& learned);

}  // namespace vmp::detail
