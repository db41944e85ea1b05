// Ways to part weighted points in two.
#pragma once

#include "search/slot.hpp"

namespace vmp::detail {

/// Which side of the best cut each point is on, and roughly the nats that two Normals would gain over one.
struct Cut {
  Column side;
  double gain;

  Cut(const Column& position, const Column& weights);
};

/// Across the direction in which the weighted points spread most or, `by_size`, between near and far ones.
Cut cut_of(const Table& points, const Column& weights, bool by_size);

/// 1 for the points around the densest of some drawn by their weights. No cut finds a tight cluster that lies
/// inside a broad one.
Column densest_spot(const Table& points, const Column& weights, Random& random);

}  // namespace vmp::detail
