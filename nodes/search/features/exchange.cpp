// Switches two features at once. Where the evidence is strong, a few bins can have feature a on where b
// should be: switching either alone would fit far worse, so sweeps leave both. Annealing frees such bins, but
// traps others.
#include <algorithm>
#include <cmath>
#include <vector>

#include "search/features/turn.hpp"

namespace vmp::detail {
namespace {

/// Roughly the nats that a feature's prior charges for switching it in one more stretch.
constexpr double switching_cost = 3;

/// For each time bin, the log-odds that the data give for a two-state feature being on.
Column support_for(const FeatureTurn& turn, Index feature) {
  const Table evidence = turn.features[feature].evidence(turn.is_clearing);
  return evidence.col(1) - evidence.col(0);
}

/// Updates `feature` as if, wherever it switched, the best other one could switch too; and then the others.
/// False if that would change nothing.
bool exchange_with_others(FeatureTurn& turn, Index feature) {
  const Features& features = turn.features;
  const auto signs_of = [&](Index each) -> Column { return 2 * as_switch(features.log_odds(each)) - 1; };
  std::vector<Index> others = features.in_use();
  std::erase(others, feature);
  const Column signs = signs_of(feature), support = support_for(turn, feature);

  const Explorer::Mark before = turn.explorer.mark();
  features[feature].impose(features.evidence_from(-3 * confident_logit * signs));
  Column relief = Column::Zero(signs.size());
  for (const Index other : others)
    relief = relief.max(-signs_of(other) * support_for(turn, other) - switching_cost);
  turn.explorer.rewind(before);

  if (!(signs * support > switching_cost && relief > signs * support).any()) return false;
  features[feature].impose(features.evidence_from(support - signs * relief));
  others.push_back(feature);
  for (const Index each : others) features[each].impose(features[each].evidence(turn.is_clearing));
  if (turn.is_clearing) turn.features.refit_locals();
  return true;
}

}  // namespace

void exchange_stretches(FeatureTurn& turn) {
  if (turn.features[0].states() != 2 || turn.features.in_use().size() < 2) return;
  for (const Index feature : turn.features.in_use()) {
    const double before = turn.explorer.elbo();
    const bool kept = turn.explorer.attempt([&] {
      return exchange_with_others(turn, feature) ? least_gain + turn.judge.chase(before + least_gain)
                                                 : HUGE_VAL;
    });
    if (kept) turn.judge.settle();
  }
}

}  // namespace vmp::detail
