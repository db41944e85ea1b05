#include "src/calibrate/settle.hpp"

#include <algorithm>

namespace vmp::detail {

void Settler::forget() {
  known_.clear();
  causes_.clear();
}

double Settler::length(const Point& point) const {
  return std::sqrt(std::max(sweep_.coordinates().product(point, point), 0.0));
}

void Settler::descend(const Direction& along, Point& solution, Point& residual) const {
  const double amount = sweep_.coordinates().product(along.effect, residual);
  solution += amount * along.cause;
  residual -= amount * along.effect;
}

bool Settler::explore(Point cause, BlockInverse& inverse) {
  const Coordinates& space = sweep_.coordinates();
  // Differences along causes that are nearly alike would tell them apart by their errors alone. A second pass
  // removes the rounding of the first.
  const int passes = sweep_.is_precise() ? 2 : 1;
  const double whole = length(cause);
  for (int pass = 0; pass < passes; ++pass)
    for (const Point& each : causes_) cause -= space.product(each, cause) * each;
  if (!(length(cause) > 1e-6 * whole)) return false;

  Direction next = sweep_.along(cause);
  inverse.learn(next.cause, next.effect);
  if (sweep_.is_precise()) causes_.emplace_back(next.cause / length(next.cause));
  for (int pass = 0; pass < passes; ++pass) {
    for (const Direction& each : known_) {
      const double overlap = space.product(each.effect, next.effect);
      next.effect -= overlap * each.effect;
      next.cause -= overlap * each.cause;
    }
  }
  const double scale = length(next.effect);
  if (scale > 0) known_.push_back({next.cause / scale, next.effect / scale});
  return scale > 0;
}

bool Settler::explore_next(const Point& residual, bool is_slow, BlockInverse& inverse) {
  constexpr Index numbers_in_memory = 1 << 23;
  // A residual that has hardly changed would give the same direction again, unless the guess has changed.
  const Point cause = is_slow && !inverse.has_blocks() ? known_.back().effect : inverse(residual);
  if (std::ssize(known_) >=
      std::clamp<Index>(numbers_in_memory / (sweep_.coordinates().whole_size() + 1), 8, 1000))
    forget();
  if (explore(cause, inverse) || explore(residual, inverse)) return true;
  for (std::size_t i = known_.size(); i-- > 0;)
    if (explore(known_[i].effect, inverse)) return true;
  return false;
}

std::optional<Point> Settler::solve(const Point& push, BlockInverse& inverse, double tolerance) {
  constexpr int most_sweeps = 1000, most_slow_guesses = 10;
  // Shares of the push. Below the second, a residual may be nothing but the error of the differences.
  constexpr double acceptable = 0.15, trustworthy = 1e-5;
  const double initial = length(push);
  Point solution = Point::Zero(push.size()), residual = push;
  // Large covariances cancel in a formula such as a rate, so they need more digits.
  const auto wanted = [&] {
    return tolerance / std::sqrt(std::clamp(length(solution) / initial / 4, 1.0, 100.0));
  };
  // One-sided differences of a very large solution leave a residual of their own, in proportion to it.
  const auto allowed = [&] {
    return sweep_.is_precise() ? acceptable : std::clamp(2e-5 * length(solution) / initial, acceptable, 0.3);
  };
  for (const Direction& each : known_) descend(each, solution, residual);

  double left = length(residual) / initial;
  for (int count = 0, slow_steps = 0; count < most_sweeps && left > wanted(); ++count) {
    if (slow_steps > 0 && left < trustworthy) break;
    if (slow_steps > 1 && left < allowed() && !sweep_.is_precise() && length(solution) > 100 * initial) break;
    if (slow_steps >= most_slow_guesses) inverse = {};
    if (!explore_next(residual, slow_steps > 0, inverse)) break;
    descend(known_.back(), solution, residual);
    const double before = std::exchange(left, length(residual) / initial);
    slow_steps = left > 0.9 * before ? slow_steps + 1 : 0;
    if (count == 0 && inverse.has_blocks() && length(solution) > 10 * initial) {
      inverse.narrow();
      forget();
      solution.setZero();
      residual = push;
      left = 1;
      slow_steps = 0;
    }
  }
  if (!(left <= allowed()) || sweep_.coordinates().shards().any(!solution.allFinite())) return {};
  // A guess that magnifies much would magnify the errors in what is left.
  return solution + (length(solution) > 10 * initial ? residual : inverse(residual));
}

/// The residual that `solve` tracks gathers the errors of every direction, and slow ones magnify those. So it
/// is measured afresh.
std::optional<Point> Settler::refine(const Point& push, Point solution, double magnification) {
  constexpr int most_rounds = 12;
  double error = HUGE_VAL;
  for (int round = 0; round < most_rounds && error > 1e-6; ++round) {
    const Direction measured = sweep_.along(solution);
    Point residual = push - measured.effect, correction = Point::Zero(push.size());
    for (const Direction& each : known_) descend(each, correction, residual);
    correction += residual;
    solution = measured.cause + correction;
    // A covariance matters in proportion to its two standard deviations.
    const double scale = std::max(length(solution), std::sqrt(magnification) * length(push));
    const double earlier = std::exchange(error, length(correction) / scale);
    if (error < 0.01 && error > earlier / 2) break;
  }
  return error < 0.03 ? std::optional(solution) : std::nullopt;
}

std::optional<Point> Settler::settle(const Point& push, BlockInverse inverse, double tolerance) {
  constexpr double delicate = 1e3;
  std::optional<Point> solution = solve(push, inverse, tolerance);
  if (!solution || !sweep_.is_precise()) return solution;
  double magnification = 0;
  for (const Direction& each : known_) magnification = std::max(magnification, length(each.cause));
  return magnification < delicate ? solution : refine(push, std::move(*solution), magnification);
}

}  // namespace vmp::detail
