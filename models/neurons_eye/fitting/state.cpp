#include "neurons_eye/fitting/state.hpp"

#include "vmp/shards.hpp"

namespace vmp::neurons_eye::detail {
namespace {

constexpr const char* checksum_key = "counts/checksum";

bool needs_portable_state(const Problem& problem) { return problem.is_pooled() || problem.share.shards; }

}  // namespace

Snapshot state_of(const Problem& problem, const Fit& fit) {
  Snapshot state = needs_portable_state(problem) ? portable_snapshot(fit) : fit.snapshot();
  state[checksum_key] = problem.checksum;
  return state;
}

bool identifies_its_counts(const Result& result) { return result.state.contains(checksum_key); }

Fit restore_state(const Problem& problem, const Result& earlier) {
  if (!needs_portable_state(problem) && !earlier.state.contains("portable"))
    return restore(problem.graph(), earlier.state);
  if (!identifies_its_counts(earlier)) {
    throw InputError(
        "a fit that release 1.0 saved cannot be divided among processes. Resume it once with neurons-eye, "
        "which saves it anew");
  }
  if (earlier.state.at(checksum_key) != problem.checksum ||
      earlier.settings.priors != problem.settings.priors)
    throw InputError("the saved fit is of another graph, or of other data");
  return restore_portable(problem.graph(), earlier.state);
}

Snapshot as_start(Snapshot state) {
  state["trace"] = Array();
  state["sweeps"] = 0.0;
  state["runs"] = 1.0;
  state["status"] = static_cast<double>(Status::interrupted);
  return state;
}

}  // namespace vmp::neurons_eye::detail
