#pragma once

#include "support/declaring.hpp"

namespace vmp::detail {

/// The density on two statistics of the child that stand for x and its outer product. Its parameters are a
/// vector and a precision matrix.
std::shared_ptr<const Density> multivariate_normal_density(std::string_view x, std::string_view x_squared);

}  // namespace vmp::detail
