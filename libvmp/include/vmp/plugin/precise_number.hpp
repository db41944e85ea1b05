// Double-double arithmetic: a number is the unevaluated sum of two doubles, and has about 32 digits.
#pragma once

#include <Eigen/Core>
#include <compare>

namespace vmp::plugin {

struct Precise {
  double value;      ///< The nearest double.
  double remainder;  ///< What that leaves out.

  constexpr Precise(double nearest = 0, double left_out = 0) : value(nearest), remainder(left_out) {}
  explicit constexpr operator double() const { return value; }

  // Sums err by 1e-32 of their terms. These are not inline, so that no compiler flag can reorder them.
  friend Precise operator+(Precise left, Precise right);
  friend Precise operator*(Precise left, Precise right);
  friend Precise operator/(Precise left, Precise right);
  friend Precise sqrt(Precise x);
  friend Precise log(Precise x);  ///< Only as accurate as a double.

  friend Precise operator-(Precise x) { return {-x.value, -x.remainder}; }
  friend Precise operator-(Precise left, Precise right) { return left + -right; }
  friend Precise abs(Precise x) { return x.value < 0 ? -x : x; }
  Precise& operator+=(Precise other) { return *this = *this + other; }
  Precise& operator-=(Precise other) { return *this = *this - other; }
  Precise& operator*=(Precise other) { return *this = *this * other; }
  Precise& operator/=(Precise other) { return *this = *this / other; }
  friend auto operator<=>(const Precise&, const Precise&) = default;  // NOLINT(modernize-use-nullptr)
};

/// The nearest double, for code that is written for both kinds of number.
inline double rounded(double x) { return x; }
inline double rounded(Precise x) { return x.value; }

}  // namespace vmp::plugin

template <>
struct Eigen::NumTraits<vmp::plugin::Precise> : Eigen::NumTraits<double> {
  using Real = vmp::plugin::Precise;
  using NonInteger = Real;
  using Nested = Real;
  using Literal = Real;
  enum { RequireInitialization = 1, ReadCost = 2, AddCost = 20, MulCost = 20 };
};
