// Small dense matrices for the Gaussian families, with the factorisation compiled once.
#pragma once

#include <span>
#include <type_traits>

#include "vmp/plugin/precise.hpp"

namespace vmp::detail {

template <class Number, int Size = Eigen::Dynamic>
using MatrixOf = Eigen::Matrix<Number, Size, Size>;
template <class Number, int Size = Eigen::Dynamic>
using VectorOf = Eigen::Matrix<Number, Size, 1>;
using Matrix = MatrixOf<double>;
using Vector = VectorOf<double>;

/// The symmetric part of a square matrix stored from `entries` on.
template <class Number, int Size = Eigen::Dynamic>
MatrixOf<Number, Size> symmetric(const Number* entries, Index size);

/// What is needed of a symmetric positive definite matrix. `log_det` is NaN for any other.
template <class Number, int Size = Eigen::Dynamic>
struct FactoredOf {
  explicit FactoredOf(const MatrixOf<Number, Size>& matrix);

  /// inverse * right. Going by the root keeps the error in the directions that the matrix leaves loose.
  template <class Right>
  Right solve(const Right& right) const {
    return inverse_root * Right(inverse_root.transpose() * right);
  }

  MatrixOf<Number, Size> inverse;
  MatrixOf<Number, Size> inverse_root;  ///< Times its transpose, this is `inverse`.
  double log_det;
};
using Factored = FactoredOf<double>;

Vector standard_normal(Index size, Random& random);

/// Copies a vector or symmetric matrix to `out`, and returns what follows it there.
template <class Number>
std::span<Number> put(std::span<Number> out, const std::type_identity_t<MatrixOf<Number>>& values);

}  // namespace vmp::detail
