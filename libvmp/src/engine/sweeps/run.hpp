// One run from a start to an optimum: sweeps, their ELBO trace, and what searches attempt.
#pragma once

#include "src/engine/sweeps/editor.hpp"
#include "src/engine/sweeps/extrapolation.hpp"

namespace vmp::detail {

/// Thrown through a run when the user's callback asks to stop.
struct Interruption {};

class Run final : public Editor<Explorer> {
 public:
  /// Only the variables of `schedule` are free. `after_sweep` may throw an Interruption.
  Run(Session& session, const Schedule& schedule, Brief brief, std::uint64_t seed,
      std::function<void()> after_sweep = {});

  const Brief& brief() const override { return brief_; }
  Random& random() override { return random_; }
  const std::vector<VarId>& order() const override { return order_; }
  double elbo() override;
  bool attempt(const std::function<double()>& change) override;
  /// Throws an InferenceError if the ELBO fell. A series of like sweeps is extrapolated.
  double sweep(const std::vector<VarId>& variables = {}, const Slice& focus = {}) override;
  void advance(VarId variable, const Slice& slice) override;
  void restart(VarId variable, const Slice& slice) override;
  void loosen(VarId variable, double share, const std::function<void()>& work) override;
  void skip(const Slice& slice, bool skipped) override;
  Mark mark() override { return std::make_shared<const State>(session_.state()); }
  void rewind(const Mark& mark) override;

  /// Lets the search of `variable` make its start.
  void start_search(VarId variable);
  /// Lets the searches take turns. Returns whether any of their attempts was kept.
  bool search();
  /// Sweeps these variables alone until they roughly suit the others. That counts against the next
  /// `converge`.
  void catch_up(const std::vector<VarId>& variables);
  /// Sweeps until the gain that seems to remain is under the tolerance. False if the limit came first.
  bool converge();

  /// The state to report if the run ended now: during an attempt, the one before it.
  const State& kept_state() const { return fallbacks_.empty() ? session_.state() : fallbacks_.front().state; }
  double kept_elbo() { return fallbacks_.empty() ? elbo() : fallbacks_.front().elbo; }

  /// The ELBO after each sweep that led to the kept state, leaving out those of an attempt that had not
  /// yet caught up.
  std::vector<double> trace;
  bool check_every_update = false;
  bool extrapolates = false;
  /// Set for a state that another release may have left outside today's limits, such as a Stirling shape
  /// under 1. The next sweep may then lower the ELBO.
  bool is_foreign = false;

 private:
  struct Fallback {
    State state;
    double elbo;
  };

  /// Sweeps that are alike, with no other change between them.
  struct Series {
    std::vector<VarId> variables;
    Slice focus;
    std::vector<Stamp> ended_at;
    std::vector<std::vector<bool>> skipped;
    std::vector<double> prior_shares;
    std::unique_ptr<Extrapolation> extrapolation{};
  };

  void continue_series(const std::vector<VarId>& variables, const Slice& focus);
  bool try_jump(const Schedule& stages, const Slice& focus);
  void checked_pass(const Schedule& stages, const Slice& focus);
  bool permits(VarId variable, const Slice& slice) override;
  void require_attempt() const;
  void pass(const Schedule& stages, const Slice& focus, bool checked);
  void advance_checked(VarId variable, const Slice& slice);
  bool is_rounding(double fall);
  std::vector<Stamp> stamps() const;

  const Schedule& schedule_;
  std::vector<VarId> order_;
  Brief brief_;
  Random random_;
  std::function<void()> after_sweep_;
  bool is_starting_ = false;
  Index attempts_kept_ = 0;
  Index head_start_ = 0;  ///< The sweeps that `catch_up` has made.
  Series series_;
  std::vector<Fallback> fallbacks_;
  std::vector<double> pending_trace_;
  std::vector<Stamp> evaluated_at_;
  double elbo_ = 0;
};

}  // namespace vmp::detail
