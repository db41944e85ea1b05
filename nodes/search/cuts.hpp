// Ways to divide weighted points in two, for splitting a state.
#pragma once

#include "search/slot.hpp"

namespace vmp::detail {

/// A division of points on an axis: `side` is 1 above the cut and 0 below, and `gain` roughly the nats that
/// two Normals would gain over one.
struct Cut {
  Column side;
  double gain;

  Cut(const Column& position, const Column& weights);
};

/// Cuts `points` (a row each) across the direction in which they spread most; or, if `by_size`, into those
/// near their mean and those far from it.
Cut cut_of(const Table& points, const Column& weights, bool by_size);

/// 1 for the points in the densest small neighbourhood, found from a sample drawn by weight, and 0 for the
/// rest. It finds a tight cluster inside a broad one, which no cut can.
Column densest_spot(const Table& points, const Column& weights, Random& random);

}  // namespace vmp::detail
