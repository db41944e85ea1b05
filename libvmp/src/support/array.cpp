#include "vmp/array.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "vmp/error.hpp"

namespace vmp {

Index plugin::shape_size(const Shape& shape) {
  Index size = 1;
  for (const Index extent : shape) {
    if (extent < 0 || __builtin_mul_overflow(size, extent, &size)) {
      throw InputError(fmt::format("{} is not a possible shape", detail::shape_text(shape)));
    }
  }
  return size;
}

std::string detail::shape_text(const Shape& shape) {
  return shape.empty() ? "a scalar" : fmt::format("{}", fmt::join(shape, " x "));
}

Array::Array(std::initializer_list<std::initializer_list<double>> rows)
    : shape_{std::ssize(rows), std::empty(rows) ? 0 : std::ssize(*rows.begin())} {
  for (const auto& row : rows) {
    if (std::ssize(row) != shape_[1]) {
      throw InputError(fmt::format("a matrix has rows of {} and of {} values", shape_[1], row.size()));
    }
    values_.insert(values_.end(), row);
  }
}

Array Array::filled(Shape shape, double value) {
  Array flat(std::vector<double>(detail::shape_size(shape), value));
  return std::move(flat).reshaped(std::move(shape));
}

Array Array::reshaped(Shape shape) && {
  if (detail::shape_size(shape) != size()) {
    throw InputError(fmt::format("{} values cannot be arranged as {}", size(), detail::shape_text(shape)));
  }
  shape_ = std::move(shape);
  return std::move(*this);
}

Index Array::position(std::initializer_list<Index> indices) const {
  bool inside = indices.size() == shape_.size();
  Index result = 0;
  for (std::size_t axis = 0; inside && axis < shape_.size(); ++axis) {
    const Index index = indices.begin()[axis];
    inside = index >= 0 && index < shape_[axis];
    result = result * shape_[axis] + index;
  }
  if (!inside) {
    throw InputError(fmt::format("index ({}) is outside an array that is {}",
                                 fmt::join(indices.begin(), indices.end(), ", "),
                                 detail::shape_text(shape_)));
  }
  return result;
}

}  // namespace vmp
