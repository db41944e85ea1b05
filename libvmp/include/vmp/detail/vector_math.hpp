// The vector kernels that only the runtime needs, and the choice of instructions.
#pragma once

#include <cstdint>
#include <vector>

#include "vmp/plugin/numerics.hpp"

namespace vmp::detail {

/// out[i] += offset + sum over j of weights[j] * terms[j][i].
void add_combination(Index size, const std::vector<const double*>& terms, const double* weights,
                     double offset, double* out);

/// The instruction sets that kernels are compiled for and this processor has, the scalar one last.
std::vector<std::int64_t> vector_targets();
/// Makes every kernel use one of them, or the best again if 0. For tests: it affects the whole process.
void force_vector_target(std::int64_t target);

}  // namespace vmp::detail
