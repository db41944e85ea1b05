#include "support/matrices.hpp"

#include <Eigen/Cholesky>
#include <algorithm>

namespace vmp::detail {

template <class Number, int Size>
MatrixOf<Number, Size> symmetric(const Number* entries, Index size) {
  const Eigen::Map<const MatrixOf<Number, Size>> matrix(entries, size, size);
  return (matrix + matrix.transpose()) * 0.5;
}

template <class Number, int Size>
FactoredOf<Number, Size>::FactoredOf(const MatrixOf<Number, Size>& matrix) {
  const Eigen::LLT<MatrixOf<Number, Size>> cholesky(matrix);
  inverse_root = cholesky.matrixU().solve(MatrixOf<Number, Size>::Identity(matrix.rows(), matrix.cols()));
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
template MatrixOf<double, 1> symmetric<double, 1>(const double*, Index);
template struct FactoredOf<double>;
template struct FactoredOf<double, 1>;
template struct FactoredOf<Precise>;
template std::span<double> put(std::span<double>, const Matrix&);
template std::span<Precise> put(std::span<Precise>, const MatrixOf<Precise>&);

}  // namespace vmp::detail
