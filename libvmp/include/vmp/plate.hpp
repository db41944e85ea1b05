#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "vmp/array.hpp"

namespace vmp {

namespace detail {
struct PlateData;
}

struct Link;
class Peers;

/// A named axis along which variables repeat. Made by a Graph.
class Plate {
 public:
  explicit Plate(std::shared_ptr<const detail::PlateData> data) : data_(std::move(data)) {}

  const std::string& name() const;
  Index size() const;
  /// For a plate of rows, the plates that they link to. For sequences, the plate with an element for each
  /// sequence, if one was given.
  const std::vector<Link>& links() const;
  /// For sequences, the step at which each starts, followed by the plate's size. Otherwise empty.
  const std::vector<Index>& starts() const;

  bool operator==(const Plate&) const = default;

  const detail::PlateData& detail() const { return *data_; }

 private:
  std::shared_ptr<const detail::PlateData> data_;
};

using Plates = std::vector<Plate>;

/// For each row, the element of another plate that it belongs to.
class Indices {
 public:
  Indices(std::initializer_list<std::int32_t> values) : Indices(std::vector<std::int32_t>(values)) {}
  Indices(std::vector<std::int32_t> values)
      : values_(std::make_shared<const std::vector<std::int32_t>>(std::move(values))) {}

  template <std::integral T>
  Indices(const std::vector<T>& values) : Indices(narrowed(values)) {}

  Index size() const { return std::ssize(*values_); }
  std::int32_t operator[](Index row) const { return (*values_)[row]; }
  const std::int32_t* data() const { return values_->data(); }

 private:
  /// A value too large for 32 bits stays out of range, so that it is refused later with its row.
  template <class T>
  static std::vector<std::int32_t> narrowed(const std::vector<T>& values) {
    std::vector<std::int32_t> result;
    result.reserve(values.size());
    for (const T value : values) {
      result.push_back(std::in_range<std::int32_t>(value) ? static_cast<std::int32_t>(value) : INT32_MAX);
    }
    return result;
  }

  std::shared_ptr<const std::vector<std::int32_t>> values_;
};

/// Says that each row of a plate belongs to an element of `plate`.
struct Link {
  Plate plate;
  Indices index;
};

}  // namespace vmp
