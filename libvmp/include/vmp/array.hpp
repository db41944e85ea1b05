#pragma once

#include <concepts>
#include <cstddef>
#include <initializer_list>
#include <limits>
#include <map>
#include <string>
#include <type_traits>
#include <vector>

namespace vmp {

using Index = std::ptrdiff_t;
using Shape = std::vector<Index>;

/// Marks a value that was not observed.
inline constexpr double missing = std::numeric_limits<double>::quiet_NaN();

/// Numbers with a shape, last index fastest: how data goes in and results come out.
class Array {
 public:
  /// No values, with shape (0).
  Array() = default;
  Array(double scalar) : shape_(), values_{scalar} {}
  Array(std::initializer_list<double> values) : Array(std::vector<double>(values)) {}
  Array(std::initializer_list<std::initializer_list<double>> rows);
  Array(std::vector<double> values) : shape_{std::ssize(values)}, values_(std::move(values)) {}

  template <std::integral T>
  Array(const std::vector<T>& values) : Array(std::vector<double>(values.begin(), values.end())) {}

  /// From an Eigen vector (one axis) or matrix (two).
  template <class Dense, int IsVector = Dense::IsVectorAtCompileTime>
  Array(const Dense& dense) : shape_(IsVector ? Shape{dense.size()} : Shape{dense.rows(), dense.cols()}) {
    const auto& plain = dense.eval();
    for (Index i = 0; i < plain.rows(); ++i)
      for (Index j = 0; j < plain.cols(); ++j) values_.push_back(plain(i, j));
  }

  /// An array of this shape with `value` in every entry.
  static Array filled(Shape shape, double value = 0);

  /// The same values under another shape of the same size.
  Array reshaped(Shape shape) const& { return Array(*this).reshaped(std::move(shape)); }
  Array reshaped(Shape shape) &&;

  const Shape& shape() const { return shape_; }
  Index size() const { return std::ssize(values_); }

  /// The value at a position counted over all axes. Unchecked.
  double operator[](Index position) const { return values_[position]; }
  double& operator[](Index position) { return values_[position]; }

  /// The value at one index per axis, so `a()` reads a scalar. Checked.
  template <std::integral... I>
  double operator()(I... indices) const {
    return values_[position({static_cast<Index>(indices)...})];
  }
  template <std::integral... I>
  double& operator()(I... indices) {
    return values_[position({static_cast<Index>(indices)...})];
  }

  const double* data() const { return values_.data(); }
  double* data() { return values_.data(); }
  auto begin() const { return values_.begin(); }
  auto end() const { return values_.end(); }
  auto begin() { return values_.begin(); }
  auto end() { return values_.end(); }

  bool operator==(const Array&) const = default;

 private:
  Index position(std::initializer_list<Index> indices) const;

  Shape shape_{0};
  std::vector<double> values_;
};

/// Named arrays: the saved form of a fit.
using Snapshot = std::map<std::string, Array>;

/// What the authors of nodes need: see <vmp/plugin/...>.
namespace plugin {
/// The number of entries in an array of this shape.
Index shape_size(const Shape& shape);
}  // namespace plugin

namespace detail {
using namespace plugin;
/// "3 x 5", or "a scalar".
std::string shape_text(const Shape& shape);
}  // namespace detail

}  // namespace vmp
