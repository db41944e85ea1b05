// The inner loops of running totals. Those for doubles are vector kernels.
#pragma once

#include <cmath>

#include "vmp/plugin/numerics.hpp"
#include "vmp/plugin/precise_number.hpp"

namespace vmp::detail {

/// Entry i is the sum over pairs p of weights[p * weight_stride] * columns[p * column_stride + i].
template <class Number>
struct Term {
  Index pairs;
  const Number* weights;
  Index weight_stride;
  const Number* columns;
  Index column_stride;

  Number operator[](Index i) const {
    Number sum = 0;
    for (Index p = 0; p < pairs; ++p) sum += weights[p * weight_stride] * columns[p * column_stride + i];
    return sum;
  }
};

void add(Index size, const Term<double>& term, double* totals);
void multiply_by(Index size, const Term<double>& term, double* totals);
/// Returns false if a term was so large, beside what is left and `floor`, that too few digits remain.
bool subtract(Index size, const Term<double>& term, double floor, double* totals);
/// Returns false if a total was too near 0, or too large, for the quotient to be trusted.
bool divide_by(Index size, const Term<double>& term, double* totals);
/// out = product - first * second.
void covariances(Index size, const Term<double>& product, const Term<double>& first,
                 const Term<double>& second, double* out);
/// out = scale * left * right + offset, where a null offset is 0. `out` may be `offset`.
void multiply_add(Index size, const double* left, const double* right, double scale, const double* offset,
                  double* out);
inline double inner_product(Index size, const double* left, const double* right) {
  return dot_product(size, left, right);
}

inline void add(Index size, const Term<Precise>& term, Precise* totals) {
  for (Index i = 0; i < size; ++i) totals[i] += term[i];
}
inline void multiply_by(Index size, const Term<Precise>& term, Precise* totals) {
  for (Index i = 0; i < size; ++i) totals[i] *= term[i];
}
inline bool subtract(Index size, const Term<Precise>& term, double floor, Precise* totals) {
  for (Index i = 0; i < size; ++i)
    if (const Precise own = term[i];
        !(std::abs(own.value) <= 1e4 * (std::abs((totals[i] -= own).value) + floor)))
      return false;
  return true;
}
inline bool divide_by(Index size, const Term<Precise>& term, Precise* totals) {
  for (Index i = 0; i < size; ++i) {
    if (!(std::abs(totals[i].value) > 1e-200 && std::abs(totals[i].value) < 1e200)) return false;
    totals[i] /= term[i];
  }
  return true;
}
inline void covariances(Index size, const Term<Precise>& product, const Term<Precise>& first,
                        const Term<Precise>& second, Precise* out) {
  for (Index i = 0; i < size; ++i) out[i] = product[i] - first[i] * second[i];
}
inline void multiply_add(Index size, const Precise* left, const Precise* right, Precise scale,
                         const Precise* offset, Precise* out) {
  for (Index i = 0; i < size; ++i) out[i] = scale * left[i] * right[i] + (offset ? offset[i] : 0);
}
inline Precise inner_product(Index size, const Precise* left, const Precise* right) {
  Precise sum;
  for (Index i = 0; i < size; ++i) sum += left[i] * right[i];
  return sum;
}

}  // namespace vmp::detail
