// Threads. Work is cut into blocks by its size alone and partial sums are added in block order,
// so no result depends on the number of threads.
#pragma once

#include <cstdint>
#include <functional>
#include <span>

#include "vmp/array.hpp"

namespace vmp::detail {

/// Runs `work` with at most `threads` threads for the loops inside it; 0 means every core.
void with_threads(int threads, const std::function<void()>& work);

/// Calls `body(begin, end)` on blocks of at least `grain` items that cover [0, size).
void for_blocks(Index size, Index grain, const std::function<void(Index, Index)>& body);

/// As `for_blocks`, where each block adds to its own zeroed copy of `total`, and the copies to `total`.
/// Every sum over data goes through here: it is the one place for an all-reduce across machines.
void sum_blocks(Index size, Index grain, std::span<double> total,
                const std::function<void(Index, Index, double*)>& body);

inline constexpr Index cache_line_doubles = 8;

/// The first place in `storage` that starts a cache line, so give it that much more room. Vectors from there
/// on never straddle two.
inline double* on_cache_line(double* storage) {
  return storage + -(reinterpret_cast<std::uintptr_t>(storage) / sizeof(double)) % cache_line_doubles;
}

}  // namespace vmp::detail
