#include "src/engine/sweeps/widths.hpp"

#include <numbers>

#include "src/engine/sweeps/coordinates.hpp"
#include "src/engine/sweeps/updates.hpp"

namespace vmp::detail {
namespace {

/// Takes a prior deviation of 1e4 far below what an input of 1e6 allows.
constexpr int pinching_halvings = 50;

/// The columns of a first part that hold a location's mean, or in natural parameters the pull on it.
template <class AnyTable>
auto mean_columns(const Vertex& variable, AnyTable& table) {
  return table.leftCols(variable.parts[0].statistics[0].width);
}

/// Sets the natural parameters to those of `belief` times 4 ^ `halvings`, which loses no digit.
bool try_narrowed(Session& session, VarId id, const Belief& belief, int halvings) {
  const double factor = std::ldexp(1.0, 2 * halvings);
  if (session.model().variables[id].precise) {
    std::vector<PreciseTable> natural = precise_natural(belief);
    for (PreciseTable& table : natural) table *= Precise(factor);
    return session.try_set_precisely(id, {}, natural);
  }
  std::vector<Table> natural = belief.natural;
  for (Table& table : natural) table *= factor;
  return session.try_set(id, {}, natural);
}

double whole_entropy(Session& session, VarId id) {
  return session.model().variables[id].shards.sum(session.entropy(id));
}

}  // namespace

double location_dimensions(Session& session, VarId id) {
  const Vertex& variable = session.model().variables[id];
  if (!variable.is_latent() || variable.family->is_discrete() || !is_set_by_natural(variable)) return 0;
  const State earlier = session.state();
  const double entropy = whole_entropy(session, id);
  double dimensions = 0;
  if (try_narrowed(session, id, *earlier.beliefs[id], 1)) {
    const auto before = mean_columns(variable, earlier.beliefs[id]->moments[0]);
    const auto after = mean_columns(variable, session[id].moments[0]);
    if (!variable.shards.any(!((after - before).abs() <= 1e-12 * before.abs()).all()))
      dimensions = std::round((entropy - whole_entropy(session, id)) / std::numbers::ln2);
  }
  session.restore(earlier);
  return std::max(dimensions, 0.0);
}

double local_energy(Session& session, VarId id, const FactorFilter& filter) {
  return or_missing([&] { return session.local_elbo({id}, {}, filter); }) - whole_entropy(session, id);
}

bool Widths::narrow(const Pinched& variable, int halvings) {
  const State earlier = session_.state();
  if (try_narrowed(session_, variable.id, *variable.wide, halvings)) return true;
  session_.restore(earlier);
  return false;
}

void Widths::pinch(VarId id) {
  const Vertex& variable = session_.model().variables[id];
  if (variable.dependence == Dependence::linear || variable.start) return;
  const Pinched pinched{id, location_dimensions(session_, id), session_.state().beliefs[id]};
  if (pinched.dimensions > 0 && narrow(pinched, pinching_halvings)) pinched_.push_back(pinched);
}

double Widths::total_energy() {
  double total = 0;
  for (const Pinched& variable : pinched_) total += local_energy(session_, variable.id);
  return std::isnan(total) ? -HUGE_VAL : total;
}

double Widths::energy_at_zero(const std::function<bool(const Pinched&)>& moves) {
  for (Pinched& variable : pinched_) {
    if (!moves(variable)) continue;
    std::vector<Table> natural = variable.wide->natural;
    mean_columns(session_.model().variables[variable.id], natural[0]) = 0;
    session_.set(variable.id, {}, natural);
    variable.wide = session_.state().beliefs[variable.id];
    narrow(variable, pinching_halvings);
  }
  return total_energy();
}

void Widths::recentre() {
  constexpr double notable_nats = 2, far_worse = 100;
  // The square of the distance from a variable's means to 0, in deviations for each dimension.
  const auto squared_distance = [&](const Pinched& variable) {
    const Vertex& vertex = session_.model().variables[variable.id];
    const Belief& wide = *variable.wide;
    return vertex.shards.sum(
               (mean_columns(vertex, wide.natural[0]) * mean_columns(vertex, wide.moments[0])).sum()) /
           variable.dimensions;
  };
  const auto is_off_zero = [&](const Pinched& variable) { return squared_distance(variable) > 0; };
  const auto is_near_zero = [&](const Pinched& variable) {
    return is_off_zero(variable) && squared_distance(variable) < 0.25;
  };
  const State earlier = session_.state();
  const std::vector<Pinched> centred = pinched_;
  const auto undo = [&] {
    session_.restore(earlier);
    pinched_ = centred;
  };
  // A mean of 0 is harmless whatever the units of the inputs that it multiplies. A prior that minds gives way
  // only to data that all but rule out its centre.
  const double at_centres = total_energy();
  if (std::ranges::any_of(pinched_, is_off_zero)) {
    const double near_ones_moved = energy_at_zero(is_near_zero);
    undo();
    if (std::max(at_centres, near_ones_moved) < -far_worse * (std::abs(energy_at_zero(is_off_zero)) + 1))
      return;
    undo();
    if (near_ones_moved > at_centres + notable_nats) return void(energy_at_zero(is_near_zero));
  }
  for (Pinched& variable : pinched_)
    if (!std::isfinite(at_centres) && !std::isfinite(local_energy(session_, variable.id)))
      shift_into_support(variable);
}

void Widths::shift_into_support(Pinched& variable) {
  constexpr int finest = -32, coarsest = 4;  // Shifts in deviations, as powers of the root of 2.
  const Vertex& vertex = session_.model().variables[variable.id];
  const Pinched centred = variable;
  const auto pulled = [&](const Table& pull) {
    std::vector<Table> natural = centred.wide->natural;
    mean_columns(vertex, natural[0]) += pull;
    session_.set(variable.id, {}, natural);
    return Pinched{variable.id, variable.dimensions, session_.state().beliefs[variable.id]};
  };
  // A pull of 1 moves a mean by its variance.
  const Table means = mean_columns(vertex, centred.wide->moments[0]);
  const Pinched probe = pulled(Table::Ones(means.rows(), means.cols()));
  const Table variances = (mean_columns(vertex, probe.wide->moments[0]) - means).abs();
  const Table one_deviation = (variances > 0).select(variances.rsqrt(), 0.0);
  double best = -HUGE_VAL;
  for (int power = finest; power <= coarsest; ++power) {
    for (const double sign : {1, -1}) {
      const Pinched shifted = pulled(sign * std::exp2(power / 2.0) * one_deviation);
      narrow(shifted, pinching_halvings);
      if (const double energy = local_energy(session_, variable.id); energy > best)
        std::tie(best, variable) = std::pair(energy, shifted);
    }
  }
  narrow(variable, pinching_halvings);
}

void Widths::widen() {
  for (const Pinched& variable : pinched_) {
    const double at_point = local_energy(session_, variable.id);
    // At its best width, a posterior loses half a nat of energy for each dimension.
    const auto is_within = [&](int halvings, double nats_per_dimension) {
      return narrow(variable, halvings) && std::abs(local_energy(session_, variable.id) - at_point) <=
                                               nats_per_dimension * variable.dimensions;
    };
    if (is_within(0, 1)) continue;
    int too_wide = 0, narrow_enough = pinching_halvings;
    while (narrow_enough - too_wide > 1) {
      const int middle = (too_wide + narrow_enough) / 2;
      (is_within(middle, 0.25) ? narrow_enough : too_wide) = middle;
    }
    narrow(variable, narrow_enough);
  }
  pinched_.clear();
}

}  // namespace vmp::detail
