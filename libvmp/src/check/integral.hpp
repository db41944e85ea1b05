#pragma once

#include "src/fit/sampler.hpp"

namespace vmp::detail {

struct LogIntegral {
  double value;
  double margin;  ///< Of its error.
};

/// The logarithm of the integral of exp(energy) over all values of a variable of independent numbers, whose
/// parents `sampler` has fixed. Nothing if the variable has too many elements for that to be quick.
std::optional<LogIntegral> integrate_density(Sampler& sampler, VarId variable, Random& random);

}  // namespace vmp::detail
