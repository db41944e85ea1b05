// From the names of plates to positions in arrays.
#pragma once

#include <optional>

#include "vmp/plate.hpp"

namespace vmp::plugin {

/// A plate that belongs to no graph, such as one for the states of constant probabilities.
Plate make_plate(const std::string& name, Index size);

/// The shape with an axis for each plate, and then the axes of `item`.
Shape sizes(const Plates& plates, const Shape& item = {});
/// The number of elements, which are numbered with the last plate fastest.
Index count(const Plates& plates);
bool contains(const Plates& plates, const Plate& plate);
Plates with(Plates plates, const std::optional<Plate>& last);
Plates without(Plates plates, const std::optional<Plate>& removed);

/// "{time = 5, unit = 3}".
std::string plates_text(const Plates& plates);
/// "time 4, unit 1".
std::string element_text(const Plates& plates, Index element);

/// Whether an element of `from` determines an element of `to`, by name or through links.
bool reaches(const Plates& from, const Plate& to);

/// The plates on which to pool children that lie on `context`, when their parents vary only over `wanted`:
/// the grid of `wanted`, or `context` itself where that is no larger.
Plates cover(const Plates& wanted, const Plates& context);

/// Maps each element of the plates `from` to the element of `to` that it belongs to, by name or through
/// links.
class IndexMap {
 public:
  /// Maps every element to element 0.
  IndexMap() = default;
  explicit IndexMap(Indices listed) : listed_(std::move(listed)), data_(listed_->data()) {}
  IndexMap(const Plates& from, const Plates& to);
  /// Onto one axis of a grid, with `size` elements that lie `stride` apart. Slower, but it takes no memory.
  explicit IndexMap(Index stride, Index size) : stride_(stride), size_(size) {}

  Index operator[](Index element) const {
    return data_ ? data_[element] : identity_ ? element : size_ == 1 ? 0 : element / stride_ % size_;
  }
  bool is_identity() const { return identity_; }
  bool is_constant() const { return !identity_ && !listed_ && size_ == 1; }

 private:
  std::optional<Indices> listed_;
  const std::int32_t* data_ = nullptr;
  bool identity_ = false;
  Index stride_ = 1, size_ = 1;
};

/// Index arithmetic that separates one plate of a variable, such as that of a sum, from its other plates.
struct Fold {
  Fold() = default;
  /// With no plate, or one that is not among `plates`, every step is the same element.
  Fold(const Plates& plates, const std::optional<Plate>& folded);

  /// The variable's element, from its element on the other plates and the step along this one.
  Index element(Index other, Index step) const {
    if (stride == 0) return other;
    if (stride == 1) return other * size + step;
    return (other / stride * size + step) * stride + other % stride;
  }

  Index size = 1;
  Index stride = 0;
};

/// The elements that an update covers: those at one step of a plate, such as one feature; by default all.
struct Slice {
  std::optional<Plate> plate{};
  Index step = 0;
};

/// The elements of some plates that lie in a slice. They form `runs` runs of `run` consecutive elements,
/// which start `stride` apart.
struct Elements {
  Elements(const Plates& plates, const Slice& slice);

  Index size() const { return run * runs; }
  Index operator[](Index position) const {
    if (runs == 1) return first + position;
    return run == 1 ? first + position * stride : first + position / run * stride + position % run;
  }
  /// Calls `body(first element, length)` for each run.
  template <class Body>
  void each_run(const Body& body) const {
    for (Index r = 0; r < runs; ++r) body(first + r * stride, run);
  }
  template <class Body>
  void each(const Body& body) const {
    each_run([&](Index start, Index length) {
      for (Index element = start; element < start + length; ++element) body(element);
    });
  }

  Index first = 0, run = 0, stride = 0, runs = 1;
};

}  // namespace vmp::plugin
