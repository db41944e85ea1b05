// Threads and vector kernels. Work is cut into blocks by its size alone and partial sums are added in block
// order, so no result depends on the number of threads.
#pragma once

#include <cstdint>
#include <functional>
#include <span>

#include "vmp/array.hpp"

namespace vmp::plugin {

/// Calls `body(begin, end)` on blocks of at least `grain` items that cover [0, size).
void for_blocks(Index size, Index grain, const std::function<void(Index, Index)>& body);

/// As `for_blocks`, where each block adds to its own zeroed copy of `total`, and the copies to `total`.
void sum_blocks(Index size, Index grain, std::span<double> total,
                const std::function<void(Index, Index, double*)>& body);

/// Computes one sum for each item, in parallel: `body(begin, end, sums)` writes `sums[begin]` to `sums[end -
/// 1]`.
void sum_each(std::span<double> sums, Index grain, const std::function<void(Index, Index, double*)>& body);

inline constexpr Index cache_line_doubles = 8;

/// The first address in `storage` that starts a cache line. Allocate `cache_line_doubles` more than is
/// needed.
inline double* on_cache_line(double* storage) {
  return storage + -(reinterpret_cast<std::uintptr_t>(storage) / sizeof(double)) % cache_line_doubles;
}

/// A view of `count` columns of a column-major table, which lie `stride` numbers apart.
template <class Number>
struct Columns {
  Number* data;
  Index count;
  Index stride;

  Number* operator[](Index column) const { return data + column * stride; }
};

/// All columns of `table`, from `first_row` down.
template <class Table>
auto columns_from(Table& table, Index first_row) {
  return Columns<std::remove_pointer_t<decltype(table.data())>>{table.data() + first_row, table.cols(),
                                                                table.rows()};
}

/// Normalises exp(logits) along each row, and returns the sum of the rows' entropies.
double softmax_rows(Index rows, Columns<const double> logits, Columns<double> probabilities);
/// out = max(exp(logits - row maximum), floor). Returns the sum of the maxima.
double exp_rows(Index rows, Columns<const double> logits, double floor, Columns<double> out);
double sum_of_logs(Index size, const double* values);
double dot_product(Index size, const double* left, const double* right);

}  // namespace vmp::plugin
