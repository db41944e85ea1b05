// A sweep as a linear map around a fit, by finite differences. It makes plain updates alone: a move need not
// heed a tilt, and whether it is kept is not a smooth matter.
#pragma once

#include "src/engine/sweeps/coordinates.hpp"
#include "src/fit/fit_data.hpp"

namespace vmp::detail {

/// An extra constant message to the first part of one variable.
struct Tilt {
  VarId variable;
  Table message;
};

/// A change of a sweep's start, and how much of it the sweep undoes.
struct Direction {
  Point cause;
  Point effect;
};

class LinearSweep {
 public:
  /// The `watched` variables surely get coordinates. If `precise`, differences are central, which takes two
  /// sweeps rather than one.
  LinearSweep(const FitData& fit, const std::vector<VarId>& watched, bool precise,
              std::function<void()> after_sweep);

  const Coordinates& coordinates() const { return coordinates_; }

  bool is_precise() const { return precise_; }

  /// If precise, the moments of the cause are computed afresh, so that rounding does not build up in them.
  Direction along(const Point& cause);
  /// How a tilt of about `length` standard deviations changes a sweep from the fit.
  Point respond(const Tilt& tilt, double length);
  /// How it changes its own variable while all others are held.
  Point respond_alone(const Tilt& tilt, double length);

 private:
  /// Moves the natural parameters from those of the fit, and returns where that puts all coordinates.
  Point start_at(const Point& change);
  /// The change with the moments that its natural parameters give at the fit. A sweep ends a little way from
  /// there, which would be enough to spoil the length of a very small effect.
  Point at_the_fit(const Point& change);
  /// From the present state of the session.
  Point sweep(const Tilt* tilt, double amount);
  void update(VarId variable, const Slice& slice, const Tilt* tilt, double amount);

  const FitData& fit_;
  Session session_;
  std::vector<VarId> followers_;
  Schedule schedule_;  ///< Of the others.
  Coordinates coordinates_;
  bool precise_;
  std::function<void()> after_sweep_;
  Point unchanged_;  ///< Where a sweep from the fit ends.
};

}  // namespace vmp::detail
