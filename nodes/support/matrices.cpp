#include "support/matrices.hpp"

#include <Eigen/Cholesky>

namespace vmp::detail {

Matrix symmetric(const double* entries, Index size) {
  const Eigen::Map<const Matrix> matrix(entries, size, size);
  return (matrix + matrix.transpose()) / 2;
}

Factored::Factored(const Matrix& matrix) {
  const Eigen::LLT<Matrix> cholesky(matrix);
  inverse_root = cholesky.matrixU().solve(Matrix::Identity(matrix.rows(), matrix.cols()));
  inverse = inverse_root * inverse_root.transpose();
  log_det =
      cholesky.info() == Eigen::Success ? 2 * cholesky.matrixLLT().diagonal().array().log().sum() : missing;
}

Vector standard_normal(Index size, Random& random) {
  std::normal_distribution<> normal;
  return Vector::NullaryExpr(size, [&] { return normal(random); });
}

Family::Out put(Family::Out out, const Matrix& values) {
  std::copy_n(values.data(), values.size(), out.begin());
  return out.subspan(values.size());
}

}  // namespace vmp::detail
