#include "src/engine/sweeps/run.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "src/engine/sweeps/audit.hpp"
#include "src/engine/sweeps/learned_scales.hpp"
#include "src/engine/sweeps/start.hpp"
#include "src/engine/sweeps/walk.hpp"

namespace vmp::detail {

Run::Run(Session& session, const Schedule& schedule, Brief brief, std::uint64_t seed,
         std::function<void()> after_sweep)
    : Editor(session),
      schedule_(schedule),
      order_(variables_of(schedule)),
      brief_(brief),
      random_(seed),
      after_sweep_(std::move(after_sweep)) {
  session.free = scheduled(session.model(), schedule);
}

std::vector<Stamp> Run::stamps() const {
  std::vector<Stamp> result{1};
  for (const auto& belief : session_.state().beliefs) result.push_back(belief ? belief->stamp : 0);
  return result;
}

double Run::elbo() {
  if (stamps() == evaluated_at_) return elbo_;
  const std::vector<double> terms = session_.elbo_terms();
  audit_terms(session_, terms);
  elbo_ = std::accumulate(terms.begin(), terms.end(), 0.0);
  evaluated_at_ = stamps();
  return elbo_;
}

bool Run::is_rounding(double fall) {
  if (fall <= 1e-9) return true;
  double magnitude = 0;
  for (const auto& factor : session_.model().factors) magnitude += factor->magnitude(session_);
  magnitude = session_.model().shards.sum(magnitude);
  return fall <= 1e-12 * (magnitude + std::abs(elbo()));
}

void Run::advance_checked(VarId variable, const Slice& slice) {
  const double before = elbo();
  detail::advance(session_, variable, slice);
  const double fall = before - elbo();
  if (!is_rounding(fall)) {
    throw InferenceError(fmt::format("{} lowered the ELBO by {:.3g}. {}",
                                     update_text(session_.model(), variable, slice), fall, likely_cause));
  }
}

void Run::pass(const Schedule& stages, const Slice& focus, bool checked) {
  const auto update = [&](VarId variable, const Slice& slice) {
    checked ? advance_checked(variable, slice) : detail::advance(session_, variable, slice);
  };
  walk(session_, stages, update, focus);
}

void Run::checked_pass(const Schedule& stages, const Slice& focus) {
  const bool may_fall = std::exchange(is_foreign, false);
  const double before = elbo();
  pass(stages, focus, check_every_update && !may_fall);
  const double fall = before - elbo();
  // The wider allowance leaves a fault in a node large enough for the checked pass to find.
  if (may_fall || is_rounding(fall / 100)) return;
  // Either of these throws if it can name the update at fault.
  pass(stages, focus, true);
  audit_messages(session_);
  throw InferenceError(fmt::format("a sweep lowered the ELBO by {:.3g}. {}", fall, likely_cause));
}

void Run::continue_series(const std::vector<VarId>& variables, const Slice& focus) {
  const bool is_alike = series_.ended_at == stamps() && series_.variables == variables &&
                        series_.focus.plate == focus.plate && series_.focus.step == focus.step &&
                        series_.skipped == session_.state().skipped &&
                        series_.prior_shares == session_.prior_shares;
  if (!is_alike) {
    series_ = {variables, focus, {}, session_.state().skipped, session_.prior_shares};
  } else if (extrapolates && !series_.extrapolation) {
    series_.extrapolation = std::make_unique<Extrapolation>(session_, variables, focus, elbo());
  }
}

/// A jump may leave the floor of its valley, so it is judged after the sweep that follows it.
bool Run::try_jump(const Schedule& stages, const Slice& focus) {
  const double before = elbo();
  State earlier = session_.state();
  try {
    if (series_.extrapolation->jump()) {
      pass(stages, focus, false);
      if (elbo() > before) return true;
    }
  } catch (const InferenceError&) {
    // The jump led to no distribution. If a node is to blame, the plain sweep will say so.
  }
  session_.restore(std::move(earlier));
  evaluated_at_ = stamps();
  elbo_ = before;
  series_.extrapolation->note_failure();
  return false;
}

double Run::sweep(const std::vector<VarId>& variables, const Slice& focus) {
  if (is_starting_) throw ModelError("a search cannot sweep in its start(). Use advance() there");
  const auto is_swept = [&](VarId id) { return variables.empty() || std::ranges::count(variables, id) > 0; };
  const Schedule stages = filtered(schedule_, is_swept);
  std::vector<VarId> swept;
  std::ranges::copy_if(order_, std::back_inserter(swept), is_swept);
  continue_series(swept, focus);
  Extrapolation* extrapolation = series_.extrapolation.get();
  if (!extrapolation || !extrapolation->is_due() || !try_jump(stages, focus)) checked_pass(stages, focus);
  const double after = elbo();
  if (extrapolation) extrapolation->note_sweep(after);
  series_.ended_at = stamps();
  if (fallbacks_.empty()) {
    trace.push_back(after);
  } else {
    pending_trace_.push_back(after);
  }
  if (after_sweep_) after_sweep_();
  return after;
}

void Run::catch_up(const std::vector<VarId>& variables) {
  const Index most_sweeps = std::min<Index>(brief_.max_sweeps / 4, 50);
  while (!variables.empty() && head_start_ < most_sweeps) {
    const double before = elbo();
    ++head_start_;
    if (sweep(variables) - before < std::max(0.1, 1e-5 * std::abs(elbo()))) return;
  }
}

bool Run::converge() {
  // Sweeps that creep this long may be waiting for a learned precision.
  constexpr Index patience = 50;
  for (Index count = std::exchange(head_start_, 0); count < brief_.max_sweeps; ++count) {
    if (count == patience && extrapolates) release_learned_scales(session_, schedule_);
    const double before = elbo();
    const double gain = sweep() - before;
    if (brief_.tolerance == 0 || gain > brief_.tolerance * std::abs(elbo())) continue;
    if (!extrapolates) return true;
    if (series_.extrapolation && series_.extrapolation->is_settled(brief_.tolerance) &&
        (count + 1 == brief_.max_sweeps || !release_learned_scales(session_, schedule_)))
      return true;
  }
  return false;
}

bool Run::attempt(const std::function<double()>& change) {
  if (is_starting_) throw ModelError("a search cannot attempt anything in its start()");
  const double before = elbo();
  const std::size_t sweeps_before = pending_trace_.size();
  fallbacks_.push_back({session_.state(), before});
  const auto undo = [&] {
    session_.restore(std::move(fallbacks_.back().state));
    fallbacks_.pop_back();
    pending_trace_.resize(sweeps_before);
  };
  bool has_risen = false;
  try {
    const double margin = std::max(change(), 0.0);
    has_risen = elbo() > before + margin;
  } catch (const InferenceError&) {
    // The change led to no distribution. If a node is to blame, the plain sweeps will say so.
  } catch (...) {
    undo();
    throw;
  }
  if (!has_risen) {
    undo();
    return false;
  }
  ++attempts_kept_;
  fallbacks_.pop_back();
  if (fallbacks_.empty()) {
    double record = trace.empty() ? before : trace.back();
    for (const double value : pending_trace_)
      if (value > record && value <= elbo()) trace.push_back(record = value);
    pending_trace_.clear();
  }
  return true;
}

void Run::require_attempt() const {
  if (!is_starting_ && fallbacks_.empty())
    throw ModelError("a search changed the posterior outside attempt(), where it could lower the ELBO");
}

bool Run::permits(VarId id, const Slice&) {
  require_attempt();
  return is_free(id);
}

void Run::advance(VarId id, const Slice& slice) {
  const Vertex& variable = session_.model().variables[id];
  if (!permits(id, slice)) return;
  if (!variable.loop || variable.loop == slice.plate)
    return detail::advance(session_, id, own_slice(variable, slice));
  for (Index step = 0; step < variable.steps(); ++step)
    if (!is_skipped({variable.loop, step})) detail::advance(session_, id, {variable.loop, step});
}

void Run::restart(VarId id, const Slice& slice) {
  if (permits(id, slice)) start_plainly(session_, id, slice);
}

void Run::loosen(VarId id, double share, const std::function<void()>& work) {
  require_attempt();
  const auto weigh = [&](double weight) {
    evaluated_at_.clear();
    return std::exchange(session_.prior_shares[id], weight);
  };
  const double earlier = weigh(share);
  try {
    work();
  } catch (...) {
    weigh(earlier);
    throw;
  }
  weigh(earlier);
}

void Run::skip(const Slice& slice, bool skipped) {
  require_attempt();
  session_.skip(slice, skipped);
}

void Run::rewind(const Mark& mark) {
  require_attempt();
  session_.restore(*static_cast<const State*>(mark.get()));
}

void Run::start_search(VarId id) {
  is_starting_ = true;
  session_.model().variables[id].search->start(*this);
  is_starting_ = false;
}

bool Run::search() {
  constexpr int most_turns = 6;
  constexpr double least_gain = 3;  // Nats.
  const Model& model = session_.model();
  std::vector<VarId> searched = order_;
  std::erase_if(searched, [&](VarId id) { return !model.variables[id].search; });
  // A variable with many elements could take up what one with few should explain.
  std::ranges::stable_sort(searched, {},
                           [&](VarId id) { return whole_count(model[id].plates) / model[id].steps(); });

  // A search has its turn again only if another has gained since its last.
  std::vector<bool> is_due(searched.size(), true);
  for (std::size_t turn = 0; turn < most_turns * searched.size(); ++turn) {
    const std::size_t index = turn % searched.size();
    if (!is_due[index]) continue;
    const double before = elbo();
    const Index kept_before = attempts_kept_;
    model.variables[searched[index]].search->improve(*this);
    if (attempts_kept_ > kept_before && elbo() > before + least_gain) is_due.assign(searched.size(), true);
    is_due[index] = false;
  }
  return attempts_kept_ > 0;
}

}  // namespace vmp::detail
