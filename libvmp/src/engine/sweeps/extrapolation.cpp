#include "src/engine/sweeps/extrapolation.hpp"

#include <Eigen/Cholesky>
#include <algorithm>

#include "src/engine/sweeps/updates.hpp"
#include "vmp/plugin/backtracking.hpp"

namespace vmp::detail {
namespace {

/// Sweeps whose squared lengths shrink faster than this need no help.
constexpr double quick = 0.25;
/// A jump goes at most this many times as far as the last cycle went.
constexpr double growth = 3;

std::vector<VarId> following(const Model& model, const std::vector<VarId>& variables) {
  std::vector<VarId> found = followers(model, variables);
  for (const VarId id : variables)
    if (!model.variables[id].pooled && !is_set_by_natural(model.variables[id])) found.push_back(id);
  return found;
}

std::vector<VarId> all_except(std::vector<VarId> variables, const std::vector<VarId>& others) {
  std::erase_if(variables, [&](VarId id) { return std::ranges::count(others, id) > 0; });
  return variables;
}

}  // namespace

Extrapolation::Extrapolation(Session& session, const std::vector<VarId>& variables, const Slice& focus,
                             double elbo)
    : session_(session),
      followers_(following(session.model(), variables)),
      coordinates_(session, all_except(variables, followers_), focus),
      start_(coordinates_.read(session)),
      elbo_(elbo),
      cycle_start_elbo_(elbo) {}

void Extrapolation::note_sweep(double elbo) {
  constexpr Index numbers_in_memory = 1 << 20;
  const auto depth = std::clamp<Index>(numbers_in_memory / (coordinates_.whole_size() + 1), 2, 9);
  if (std::ssize(sweeps_) >= depth) sweeps_.pop_front();
  Point end = coordinates_.read(session_);
  Point change = end - start_;
  earlier_step_ = std::exchange(step_, std::abs(coordinates_.product(change, change)));
  if (jumps_ == 0) {
    // Until the first jump, the last sweep stands for a cycle.
    cycle_start_ = std::move(start_);
    cycle_start_elbo_ = elbo_;
  }
  start_ = end;
  sweeps_.push_back({std::move(end), std::move(change)});
  elbo_ = elbo;
  ++plain_sweeps_;
  if (std::exchange(has_jumped_, false)) failures_ = 0;
}

bool Extrapolation::is_due() const {
  const int wait = std::min(2 + 2 * failures_, 10);
  return plain_sweeps_ >= wait && step_ > 0 && (jumps_ > 0 || step_ > quick * earlier_step_);
}

/// Anderson's method: the mixture of recent sweeps whose changes cancel best. Nothing if that lies behind.
std::optional<Point> Extrapolation::secant_jump() const {
  const Index count = std::ssize(sweeps_) - 1;
  const Point& last = sweeps_.back().change;
  std::vector<Point> bends;
  Eigen::MatrixXd gram(count, count);
  Eigen::VectorXd pull(count);
  for (Index i = 0; i < count; ++i) {
    bends.emplace_back(sweeps_[i + 1].change - sweeps_[i].change);
    for (Index j = 0; j <= i; ++j) gram(j, i) = gram(i, j) = coordinates_.product(bends[i], bends[j]);
    gram(i, i) *= 1 + 1e-12;
    pull[i] = coordinates_.product(bends[i], last);
  }
  const Eigen::VectorXd weights = gram.ldlt().solve(pull);
  Point jump = Point::Zero(last.size());
  for (Index i = 0; i < count; ++i) jump -= weights[i] * (sweeps_[i + 1].end - sweeps_[i].end);
  if (!(coordinates_.product(jump, last) > 0)) return {};
  return jump;
}

bool Extrapolation::jump() {
  const Point travel = start_ - cycle_start_;
  const double gain = elbo_ - cycle_start_elbo_;
  // While each cycle gains more than the last, the valley goes on, however little the secants can resolve.
  const bool is_gathering = strode_ && failures_ == 0 && gain > 2 * earlier_cycle_gain_;
  std::optional<Point> change = is_gathering || (failures_ > 0 && !strode_) ? std::nullopt : secant_jump();
  strode_ = !change;
  if (strode_) change = growth * travel;
  const double reach = growth * std::max(length(travel), 3 * std::sqrt(step_));
  *change *= std::min(1.0, reach / length(*change));

  longest_stride_ = std::max(longest_stride_, length(travel) / std::sqrt(step_));
  cycle_starts_.push_back(elbo_);
  cycle_start_ = start_;
  cycle_start_elbo_ = elbo_;
  earlier_cycle_gain_ = gain;
  plain_sweeps_ = 0;
  ++jumps_;
  const State before = session_.state();
  const bool has_moved = backtrack({.most_tries = 4}, [&](double share) {
    // Near the edge of its range, a natural parameter moves the moments much farther than was meant. The ELBO
    // there can be all rounding.
    if (coordinates_.move(session_, share * *change) &&
        length(coordinates_.read(session_) - start_) <= growth * share * length(*change) + 1)
      return Verdict::accepted;
    session_.restore(before);
    return Verdict::too_long;
  });
  if (!has_moved) return false;
  for (const VarId id : followers_) update_alone(session_, id, {});
  start_ = coordinates_.read(session_);
  return has_jumped_ = true;
}

void Extrapolation::note_failure() {
  ++failures_;
  has_jumped_ = false;
  start_ = cycle_start_;
  sweeps_.erase(sweeps_.begin(), sweeps_.end() - 1);
}

bool Extrapolation::is_settled(double tolerance) const {
  const double enough = tolerance * std::abs(elbo_), gain = elbo_ - cycle_start_elbo_;
  // What dies out quickly can hide a slow drift, so it is followed well below the tolerance.
  if (step_ * std::max(longest_stride_, 1.0) <= std::sqrt(tolerance) * enough) return true;
  if (jumps_ == 0 || plain_sweeps_ < 2 || gain > enough) return false;
  // In valleys this long, a few jumps in a row can miss.
  constexpr double very_long = 1000;
  constexpr int patience = 8;
  if (longest_stride_ > very_long && (jumps_ < patience || elbo_ - cycle_starts_[jumps_ - patience] > enough))
    return false;
  return gain <= 0 || (gain <= 2 * earlier_cycle_gain_ && gain > 0.05 * earlier_cycle_gain_);
}

}  // namespace vmp::detail
