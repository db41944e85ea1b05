// Where variables are strongly coupled, sweeps creep along a valley of the ELBO. This watches a series of
// like sweeps, and every few of them proposes a jump to where they seem to lead. A *cycle* is a jump and the
// sweeps up to the next.
#pragma once

#include <deque>

#include "src/engine/sweeps/coordinates.hpp"

namespace vmp::detail {

class Extrapolation {
 public:
  /// For sweeps of `variables` that begin at the session's present state, which has this ELBO.
  Extrapolation(Session& session, const std::vector<VarId>& variables, const Slice& focus, double elbo);

  /// Whether the next sweep should begin with a jump.
  bool is_due() const;
  /// Moves the session. False if that led to no distribution.
  bool jump();
  /// The last jump did harm, and the session is back where it was before.
  void note_failure();
  void note_sweep(double elbo);

  /// Whether further sweeps and jumps seem unlikely to gain more than `tolerance`, relative to the ELBO.
  bool is_settled(double tolerance) const;

 private:
  struct Sweep {
    Point end;
    Point change;
  };

  std::optional<Point> secant_jump() const;
  double length(const Point& change) const {
    return std::sqrt(std::abs(coordinates_.product(change, change)));
  }

  Session& session_;
  std::vector<VarId> followers_;
  Coordinates coordinates_;
  std::deque<Sweep> sweeps_;
  Point start_;        ///< Of the sweep to come.
  Point cycle_start_;  ///< Before its jump.
  double elbo_, cycle_start_elbo_, earlier_cycle_gain_ = 0;
  double step_ = 0, earlier_step_ = 0;  ///< The squared lengths of the last two sweeps.
  double longest_stride_ = 0;           ///< Of a cycle, in lengths of the sweep that ended it.
  std::vector<double> cycle_starts_;    ///< The ELBO before each jump.
  int plain_sweeps_ = 0;                ///< In this cycle.
  int jumps_ = 0, failures_ = 0;        ///< The failures are those in a row.
  bool has_jumped_ = false;             ///< Since the last sweep.
  bool strode_ = false;                 ///< Whether this cycle's jump only went on as the last cycle went.
};

}  // namespace vmp::detail
