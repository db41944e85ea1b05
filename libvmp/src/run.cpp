#include "vmp/detail/run.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "src/audit.hpp"

namespace vmp::detail {

Run::Run(Session& session, const Schedule& schedule, Limits limits, std::uint64_t seed,
         std::function<void()> after_sweep)
    : session_(session),
      schedule_(schedule),
      limits_(limits),
      random_(seed),
      after_sweep_(std::move(after_sweep)) {}

std::vector<Stamp> Run::stamps() const {
  std::vector<Stamp> result{1};
  for (const auto& belief : session_.state().beliefs) result.push_back(belief ? belief->stamp : 0);
  return result;
}

double Run::elbo() {
  if (stamps() == evaluated_at_) return elbo_;
  const std::vector<double> terms = session_.elbo_terms();
  elbo_ = 0;
  for (VarId id = 0; id < std::ssize(terms); ++id) {
    if (!std::isfinite(terms[id])) {
      throw InferenceError(
          fmt::format("the ELBO term of {} is {}", session_.model().graph.cite(id), terms[id]));
    }
    elbo_ += terms[id];
  }
  evaluated_at_ = stamps();
  return elbo_;
}

bool Run::is_rounding(double fall) {
  if (fall <= 1e-9) return true;
  double magnitude = std::abs(elbo());
  for (const auto& factor : session_.model().factors) magnitude += factor->magnitude(session_);
  return fall <= 1e-12 * magnitude;
}

void Run::advance_checked(VarId variable, const Slice& slice) {
  const double before = elbo();
  session_.advance(variable, slice);
  const double fall = before - elbo();
  if (!is_rounding(fall)) {
    throw InferenceError(fmt::format("{} lowered the ELBO by {:.3g}. {}",
                                     update_text(session_.model(), variable, slice), fall, likely_cause));
  }
}

void Run::pass(const Schedule& stages, const Slice& focus, bool checked) {
  for (const Stage& stage : stages) {
    for (Index step = 0; step < (stage.loop ? stage.loop->size() : 1); ++step) {
      const Slice slice{stage.loop, step};
      if (session_.rests(slice) || (focus.plate && focus.plate == stage.loop && focus.step != step)) continue;
      for (const VarId variable : stage.variables) {
        checked ? advance_checked(variable, slice) : session_.advance(variable, slice);
      }
    }
  }
}

double Run::sweep(const Schedule& stages, const Slice& focus) {
  const double before = elbo();
  pass(stages, focus, limits_.check_every_update);
  const double after = elbo();
  // The wider allowance leaves a fault in a node large enough for the checked pass to find.
  if (!is_rounding((before - after) / 100)) {
    // Either of these throws if it can name the update at fault.
    pass(stages, focus, true);
    audit_messages(session_);
    throw InferenceError(fmt::format("a sweep lowered the ELBO by {:.3g}. {}", before - after, likely_cause));
  }
  if (fallbacks_.empty()) {
    trace.push_back(after);
  } else {
    pending_trace_.push_back(after);
  }
  after_sweep_();
  return after;
}

bool Run::converge() {
  for (Index count = 0; count < limits_.max_sweeps; ++count) {
    const double before = elbo();
    const double gain = sweep() - before;
    if (limits_.tolerance > 0 && gain <= limits_.tolerance * std::abs(elbo())) return true;
  }
  return false;
}

bool Run::attempt(const std::function<double()>& move) {
  const double before = elbo();
  const std::size_t sweeps_before = pending_trace_.size();
  fallbacks_.push_back({session_.state(), before});
  const auto undo = [&] {
    session_.restore(std::move(fallbacks_.back().state));
    fallbacks_.pop_back();
    pending_trace_.resize(sweeps_before);
  };
  double margin = 0;
  try {
    margin = move();
  } catch (const Interruption&) {
    undo();
    throw;
  }
  if (elbo() <= before + margin) {
    undo();
    return false;
  }
  fallbacks_.pop_back();
  if (fallbacks_.empty()) {
    double record = trace.empty() ? before : trace.back();
    for (const double value : pending_trace_)
      if (value > record && value <= elbo()) trace.push_back(record = value);
    pending_trace_.clear();
  }
  return true;
}

}  // namespace vmp::detail
