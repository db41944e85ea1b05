#include "src/calibrate/linear_sweep.hpp"

#include <algorithm>

#include "src/engine/sweeps/editor.hpp"
#include "src/engine/sweeps/walk.hpp"

namespace vmp::detail {
namespace {

/// In standard deviations: far above rounding, and far below where the posterior bends.
double difference_step(const FitData& fit) { return fit.model->compilation.precise ? 1e-5 : 3e-4; }

/// Lets the move of a pooled variable have its way, without the cost of judging it.
class Unjudged final : public Editor<Trial> {
 public:
  using Editor::Editor;

 private:
  bool permits(VarId, const Slice&) override { return true; }
};

void require_proper(bool is_proper) {
  if (!is_proper)
    throw InferenceError("calibration failed: a small change of the posterior is no distribution");
}

}  // namespace

LinearSweep::LinearSweep(const FitData& fit, const std::vector<VarId>& watched, bool precise,
                         std::function<void()> after_sweep)
    : fit_(fit),
      session_(*fit.model, fit.state),
      followers_(followers(*fit.model, variables_of(fit.schedule), watched)),
      schedule_(filtered(fit.schedule, [&](VarId id) { return std::ranges::count(followers_, id) == 0; })),
      coordinates_(session_, variables_of(schedule_)),
      precise_(precise || fit.model->compilation.precise),
      after_sweep_(std::move(after_sweep)) {
  if (!precise_) unchanged_ = sweep(nullptr, 0);
}

void LinearSweep::update(VarId id, const Slice& slice, const Tilt* tilt, double amount) {
  const Vertex& variable = fit_.model->variables[id];
  const bool is_tilted = tilt && tilt->variable == id;
  if (variable.pooled) {
    Unjudged trial(session_);
    for (const auto& move : variable.moves)
      if (move->variables().size() == 1 && move->propose(trial, {}, 1)) return;
  } else if (variable.dependence != Dependence::general) {
    session_.set_to_messages(id, slice);
    if (is_tilted) require_proper(add_to_natural(session_, id, {slice}, {amount * tilt->message}));
  } else {
    std::vector<Table> natural = session_.messages(id, slice);
    if (is_tilted) natural[0] += amount * tilt->message;
    variable.family->project(session_[id], natural);
    session_.set(id, slice, natural);
  }
}

Point LinearSweep::sweep(const Tilt* tilt, double amount) {
  for (const VarId id : followers_) update(id, {}, nullptr, 0);
  walk(session_, schedule_, [&](VarId id, const Slice& slice) { update(id, slice, tilt, amount); });
  after_sweep_();
  return coordinates_.read(session_);
}

Point LinearSweep::start_at(const Point& change) {
  coordinates_.shift(session_, fit_.state, coordinates_.unpaired(change));
  require_proper(coordinates_.move(session_, change));
  return coordinates_.read(session_);
}

Point LinearSweep::at_the_fit(const Point& change) {
  const double step = difference_step(fit_) / std::sqrt(std::abs(coordinates_.product(change, change)));
  if (!std::isfinite(step)) return change;
  const Point high = start_at(step * change);
  return (high - start_at(-step * change)) / (2 * step);
}

Direction LinearSweep::along(const Point& cause) {
  const double step = difference_step(fit_) / std::sqrt(coordinates_.product(cause, cause));
  if (!precise_) {
    coordinates_.shift(session_, fit_.state, step * cause);
    return {cause, cause - (sweep(nullptr, 0) - unchanged_) / step};
  }
  const Point high_start = start_at(step * cause), high_end = sweep(nullptr, 0);
  const Point low_start = start_at(-step * cause), low_end = sweep(nullptr, 0);
  const Point made = (high_start - low_start) / (2 * step);
  return {made, at_the_fit(made - (high_end - low_end) / (2 * step))};
}

Point LinearSweep::respond(const Tilt& tilt, double length) {
  const double step = difference_step(fit_) / length;
  const auto end = [&](double amount) {
    coordinates_.shift(session_, fit_.state, Point::Zero(coordinates_.size()));
    return sweep(&tilt, amount);
  };
  const Point high = end(step);
  return precise_ ? at_the_fit((high - end(-step)) / (2 * step)) : Point((high - unchanged_) / step);
}

Point LinearSweep::respond_alone(const Tilt& tilt, double length) {
  const Vertex& variable = fit_.model->variables[tilt.variable];
  const Belief& fitted = *fit_.state.beliefs[tilt.variable];
  std::vector<Table> direction = fitted.natural;
  for (Table& table : direction) table = 0;
  direction[0] = tilt.message;
  if (variable.dependence == Dependence::general) variable.family->project(fitted, direction);

  const double step = difference_step(fit_) / length;
  const auto tilted = [&](double amount) {
    Session alone(*fit_.model, fit_.state);
    std::vector<Table> change = direction;
    for (Table& table : change) table *= amount;
    require_proper(add_to_natural(alone, tilt.variable, {Slice{}}, change));
    return coordinates_.read(alone);
  };
  return (tilted(step) - tilted(-step)) / (2 * step);
}

}  // namespace vmp::detail
