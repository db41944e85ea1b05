// Small dense matrices for the Gaussian families, with the factorisation compiled once.
#pragma once

#include "vmp/node.hpp"

namespace vmp::detail {

using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;

/// The symmetric part of a square matrix stored from `entries` on.
Matrix symmetric(const double* entries, Index size);

/// What is needed of a symmetric positive definite matrix. `log_det` is NaN for any other.
struct Factored {
  explicit Factored(const Matrix& matrix);

  Matrix inverse;
  Matrix inverse_root;  ///< Times its transpose, this is `inverse`.
  double log_det;
};

Vector standard_normal(Index size, Random& random);

/// Copies a vector or symmetric matrix to `out`, and returns what follows it there.
Family::Out put(Family::Out out, const Matrix& values);

}  // namespace vmp::detail
