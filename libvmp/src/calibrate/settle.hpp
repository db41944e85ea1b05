// Where repeated linear sweeps would lead, found by minimising the residual over a growing set of directions
// (flexible GMRES). Sweeps alone can need millions of steps where variables are strongly coupled.
#pragma once

#include "src/calibrate/block_inverse.hpp"
#include "src/calibrate/linear_sweep.hpp"

namespace vmp::detail {

class Settler {
 public:
  explicit Settler(LinearSweep& sweep) : sweep_(sweep) {}

  /// The change whose effect is `push`, to within `tolerance` times the length of that; nothing if none is
  /// found. The directions that it explores speed up later calls.
  std::optional<Point> settle(const Point& push, BlockInverse inverse, double tolerance);
  void forget();

 private:
  /// Adds to the known directions. False if `cause` is among them already.
  bool explore(Point cause, BlockInverse& inverse);
  bool explore_next(const Point& residual, bool is_slow, BlockInverse& inverse);
  std::optional<Point> solve(const Point& push, BlockInverse& inverse, double tolerance);
  std::optional<Point> refine(const Point& push, Point solution, double magnification);
  void descend(const Direction& along, Point& solution, Point& residual) const;
  double length(const Point& point) const;

  LinearSweep& sweep_;
  std::vector<Direction> known_;  ///< Their effects are orthonormal.
  std::vector<Point> causes_;     ///< An orthonormal basis of their causes, if the sweep is precise.
};

}  // namespace vmp::detail
