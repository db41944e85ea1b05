// Vector kernels on columns of numbers, for the widest instructions that the processor has.
#pragma once

#include <cstdint>
#include <vector>

#include "vmp/array.hpp"

namespace vmp::detail {

/// Some rows of a table whose columns lie `stride` apart.
template <class Number>
struct Columns {
  Number* data;
  Index count;
  Index stride;

  Number* operator[](Index column) const { return data + column * stride; }
};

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

/// out[i] += offset + sum over j of weights[j] * terms[j][i].
void add_combination(Index size, const std::vector<const double*>& terms, const double* weights,
                     double offset, double* out);

/// The instruction sets that kernels are compiled for and this processor has, the scalar one last.
std::vector<std::int64_t> vector_targets();
/// Makes every kernel use one of them, or the best again if 0. For tests: it affects the whole process.
void force_vector_target(std::int64_t target);

}  // namespace vmp::detail
