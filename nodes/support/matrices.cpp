#include "support/matrices.hpp"

#include <Eigen/Cholesky>
#include <algorithm>

namespace vmp::detail {

template <class Number>
MatrixOf<Number> symmetric(const Number* entries, Index size) {
  const Eigen::Map<const MatrixOf<Number>> matrix(entries, size, size);
  return (matrix + matrix.transpose()) * 0.5;
}

template <class Number>
FactoredOf<Number>::FactoredOf(const MatrixOf<Number>& matrix) {
  const Eigen::LLT<MatrixOf<Number>> cholesky(matrix);
  inverse_root = cholesky.matrixU().solve(MatrixOf<Number>::Identity(matrix.rows(), matrix.cols()));
  inverse = inverse_root * inverse_root.transpose();
  log_det = cholesky.info() == Eigen::Success
                ? 2 * cholesky.matrixLLT().diagonal().array().template cast<double>().log().sum()
                : missing;
}

Vector standard_normal(Index size, Random& random) {
  std::normal_distribution<> normal;
  return Vector::NullaryExpr(size, [&] { return normal(random); });
}

template <class Number>
std::span<Number> put(std::span<Number> out, const std::type_identity_t<MatrixOf<Number>>& values) {
  std::copy_n(values.data(), values.size(), out.begin());
  return out.subspan(values.size());
}

template Matrix symmetric(const double*, Index);
template MatrixOf<Precise> symmetric(const Precise*, Index);
template struct FactoredOf<double>;
template struct FactoredOf<Precise>;
template std::span<double> put(std::span<double>, const Matrix&);
template std::span<Precise> put(std::span<Precise>, const MatrixOf<Precise>&);

}  // namespace vmp::detail
