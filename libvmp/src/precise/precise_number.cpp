#include "vmp/plugin/precise_number.hpp"

#include <cmath>

namespace vmp::plugin {
namespace {

/// large + small, with the remainder less than half of the value's last digit.
Precise normalised(double large, double small) {
  const double sum = large + small;
  return {sum, small - (sum - large)};
}

}  // namespace

Precise operator+(Precise left, Precise right) {
  const double sum = left.value + right.value, from_right = sum - left.value;
  const double error = (left.value - (sum - from_right)) + (right.value - from_right);
  return normalised(sum, error + (left.remainder + right.remainder));
}

Precise operator*(Precise left, Precise right) {
  const double product = left.value * right.value, error = std::fma(left.value, right.value, -product);
  return normalised(product, error + (left.value * right.remainder + left.remainder * right.value));
}

Precise operator/(Precise left, Precise right) {
  const double quotient = left.value / right.value;
  return normalised(quotient, (left - right * quotient).value / right.value);
}

Precise sqrt(Precise x) {
  const double root = std::sqrt(x.value);
  return root > 0 ? normalised(root, (x - Precise(root) * root).value / (2 * root)) : root;
}

Precise log(Precise x) { return std::log(x.value); }

}  // namespace vmp::plugin
