// The largest inputs we take. They lie far above real use, and turn a slip such as milliseconds for seconds
// into a message rather than an exhausted machine. docs/input.md lists them.
#pragma once

#include "vmp/array.hpp"

namespace vmp::neurons_eye::detail::limits {

inline constexpr Index stored_observations = 100'000'000'000;
inline constexpr Index observations = 1'000'000'000;      ///< In memory at once.
inline constexpr Index covariate_values = 2'000'000'000;  ///< Observations x covariates.
inline constexpr Index spikes = 1'000'000'000;            ///< In one file.
inline constexpr Index units = 1'000'000;
inline constexpr Index stimuli = 1'000'000;
inline constexpr Index trials = 10'000'000;
inline constexpr Index times = 10'000'000;  ///< The bins of all stimuli.
inline constexpr Index bin_number = 1'000'000'000;
inline constexpr Index count = 2'000'000'000;
inline constexpr Index label_values = 100'000'000;  ///< Known labels x times.
inline constexpr Index row_bytes = 8 << 20;

}  // namespace vmp::neurons_eye::detail::limits
