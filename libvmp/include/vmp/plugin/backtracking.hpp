// Shortening a step until it does no harm.
#pragma once

namespace vmp::plugin {

/// What a try at some share of a step has shown.
enum class Verdict { accepted, too_long, hopeless };

struct Backtracking {
  int most_tries = 30;
  double ratio = 0.5;  ///< Of each share to the one before.
};

/// Calls `try_share(share)` with a share of 1, and with ever smaller ones while it finds them too long.
/// Returns whether one was accepted. `try_share` must itself undo a step that it does not accept.
template <class Try>
bool backtrack(const Backtracking& rule, const Try& try_share) {
  double share = 1;
  for (int count = 0; count < rule.most_tries; ++count, share *= rule.ratio)
    if (const Verdict verdict = try_share(share); verdict != Verdict::too_long)
      return verdict == Verdict::accepted;
  return false;
}

}  // namespace vmp::plugin
