// One run from a start to an optimum: sweeps, their ELBO trace, and trial moves.
#pragma once

#include "vmp/detail/session.hpp"

namespace vmp::detail {

/// Thrown through a run when the user's callback asks to stop.
struct Interruption {};

class Run {
 public:
  struct Limits {
    double tolerance;
    Index max_sweeps;
    bool check_every_update;
  };

  /// `after_sweep` may throw an Interruption.
  Run(Session& session, const Schedule& schedule, Limits limits, std::uint64_t seed,
      std::function<void()> after_sweep);

  Session& session() { return session_; }
  Random& random() { return random_; }
  const Schedule& schedule() const { return schedule_; }
  const Limits& limits() const { return limits_; }

  /// The ELBO of the session's state.
  double elbo();

  /// One pass over the schedule. Returns the ELBO, and throws an InferenceError if it fell.
  double sweep() { return sweep(schedule_, {}); }
  /// The same over other stages, visiting in a loop only the step `focus` if that is given.
  double sweep(const Schedule& stages, const Slice& focus);

  /// Sweeps until the relative gain is under the tolerance. False if the limit came first.
  bool converge();

  /// Keeps what `move` does only if the ELBO then has risen by more than the margin that it returns.
  bool attempt(const std::function<double()>& move);

  /// The state to report if the run ended now: during an attempt, the one before it.
  const State& kept_state() const { return fallbacks_.empty() ? session_.state() : fallbacks_.front().state; }
  double kept_elbo() { return fallbacks_.empty() ? elbo() : fallbacks_.front().elbo; }

  /// The ELBO after each sweep that led to the kept state, leaving out those of an attempt that had not
  /// yet caught up.
  std::vector<double> trace;

 private:
  struct Fallback {
    State state;
    double elbo;
  };

  void pass(const Schedule& stages, const Slice& focus, bool checked);
  void advance_checked(VarId variable, const Slice& slice);
  bool is_rounding(double fall);
  std::vector<Stamp> stamps() const;

  Session& session_;
  const Schedule& schedule_;
  Limits limits_;
  Random random_;
  std::function<void()> after_sweep_;
  std::vector<Fallback> fallbacks_;
  std::vector<double> pending_trace_;
  std::vector<Stamp> evaluated_at_;
  double elbo_ = 0;
};

}  // namespace vmp::detail
