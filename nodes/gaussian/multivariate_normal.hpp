#pragma once

#include "support/declaring.hpp"

namespace vmp::detail {

/// The density on two statistics of the child that stand for x and its outer product. Its parameters are a
/// vector and a precision matrix.
std::shared_ptr<const Density> multivariate_normal_density(std::string_view x, std::string_view x_squared);

/// Whether a precision, as it was spelled, has a full matrix in it. A square of positive constants is instead
/// a diagonal for each element of the last of `diagonal_plates`, if it fits that.
bool is_matrix(const Expr& expression, Index size, const Plates& diagonal_plates);

}  // namespace vmp::detail
