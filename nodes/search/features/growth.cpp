// New features, from patterns in the residuals.
#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "search/features/turn.hpp"
#include "search/states.hpp"

namespace vmp::detail {
namespace {

/// Patterns that correlate by more than this lead to the same feature.
constexpr double same_pattern = 0.8;
/// After a feature is added, all are annealed from this many nats of evidence per time bin. The others then
/// give up what they had taken of its signal.
constexpr double warmth = 1.5;

/// Starts from the data any discrete variable that selects among the effects, such as a unit's type. It
/// learns nothing while there is no feature, and would stay undecided afterwards.
void start_undecided_selectors(const Slot& slot) {
  for (const VarId id : slot.neighbours().selectors) {
    const Slot selector(slot.explorer(), id);
    if (!selector.slice().plate && selector.is_learned() && has_no_evidence(selector))
      start_from_data(selector);
  }
}

/// Briefly fits `feature` from each pattern of the residuals that is not among the `tried`, and then from the
/// best with its states relabelled. Leaves the best of all in place. False if there was no new pattern.
bool seed_from_residuals(FeatureTurn& turn, Index feature, std::vector<Column>& tried) {
  Explorer& explorer = turn.explorer;
  Features& features = turn.features;
  const Table scores = turn.patterns();
  start_undecided_selectors(features[0]);
  if (turn.is_clearing) features.clear_locals();
  const Explorer::Mark start = explorer.mark();
  std::optional<std::pair<double, Explorer::Mark>> best;
  const auto try_seed = [&](const Column& log_odds, Index state) {
    explorer.rewind(start);
    features.seed(feature, features.evidence_from(log_odds, state));
    turn.polish({feature}, 2);
    if (!best || explorer.elbo() > best->first) best.emplace(explorer.elbo(), explorer.mark());
  };
  for (Index pattern = 0; pattern < scores.cols(); ++pattern) {
    const Column log_odds = threshold(scores.col(pattern)), on = as_switch(log_odds);
    if (std::ranges::any_of(tried, [&](const Column& old) { return likeness(on, old) > same_pattern; }))
      continue;
    tried.push_back(on);
    try_seed(log_odds, 0);
  }
  if (!best) return false;
  explorer.rewind(best->second);
  const Column found = features.log_odds(feature);
  try_seed(-found, 0);
  for (Index state = 1; features[0].states() > 2 && state < features[0].states(); ++state)
    for (const double sign : {1, -1}) try_seed(sign * found, state);
  explorer.rewind(best->second);
  return true;
}

/// Whether the feature is more on than off in the first bins of the sequences.
bool begins_on(FeatureTurn& turn, Index feature) {
  const Plates& plates = turn.explorer.graph()[turn.features[feature].variable()].plates;
  const std::vector<Index>& starts = plates.back().starts();
  const Column log_odds = turn.features.log_odds(feature);
  if (starts.empty()) return log_odds[0] > 0;
  const std::vector<Index> rows = whole_elements(turn.features[feature].plates());
  double total = 0;
  for (std::size_t i = 0; i + 1 < starts.size(); ++i)
    if (starts[i] < std::ssize(rows)) total += std::tanh(log_odds[rows[starts[i]]] / 2);
  return Shards(plates).sum(total) > 0;
}

/// The ELBO can hardly tell a weak feature's on from its off. A near tie goes to the labelling that begins
/// off, as a response does, unless that would end under `floor`.
void break_tie_of_labellings(FeatureTurn& turn, Index feature, double floor) {
  constexpr double weak = 30, near_tie = 1.5;  // Nats.
  constexpr int sweeps = 5;
  Explorer& explorer = turn.explorer;
  Features& features = turn.features;
  if (turn.is_clearing || features[feature].states() != 2 || explorer.elbo() < floor ||
      explorer.elbo() > floor + weak)
    return;
  const auto settle = [&] {
    for (int count = 0; count < sweeps; ++count) explorer.sweep(features.nearby(), features[feature].slice());
  };
  settle();
  if (!begins_on(turn, feature)) return;
  const Explorer::Mark unflipped = explorer.mark();
  const double least = std::max(floor, explorer.elbo() - near_tie);
  features.seed(feature, features.evidence_from(-features.log_odds(feature)));
  settle();
  if (explorer.elbo() <= least) explorer.rewind(unflipped);
}

void add_features(FeatureTurn& turn) {
  Explorer& explorer = turn.explorer;
  Features& features = turn.features;
  std::vector<Column> tried;
  for (int failures = 0; !features.is_full() && failures <= turn.effort;) {
    Index free = 0;
    while (!explorer.is_skipped(features[free].slice())) ++free;
    const double before = explorer.elbo();
    const bool added = explorer.attempt([&] {
      const double margin = features.price(free);
      if (!seed_from_residuals(turn, free, tried)) return HUGE_VAL;
      // Annealing can sharpen a weak feature or erase it, so tries alternate. A lone feature needs it less.
      if ((features.in_use().size() > 1) == (failures % 2 == 0)) turn.make([&] { turn.cool(warmth); });
      const double drift = turn.judge.chase(before + margin);
      break_tie_of_labellings(turn, free, before + margin + drift);
      return features.strength(free) < least_strength ? HUGE_VAL : margin + drift;
    });
    failures = added ? 0 : failures + 1;
    // Patterns that failed are tried again once the fit has changed, or if unfinished sweeps could have
    // masked a weak gain. After a strong feature, a rough fit will do for the next search.
    if (added || turn.judge.drift() > least_gain) tried.clear();
    turn.judge.settle(std::max(Judge::settled_gain, (explorer.elbo() - before) / 20));
  }
  turn.judge.settle();
}

}  // namespace

void grow(FeatureTurn& turn) {
  add_features(turn);
  if (turn.features.is_full() || turn.features[0].can_integrate()) return;
  // Clearing local variables that cannot be integrated out makes for rough features, so it is a last resort.
  turn.is_clearing = true;
  add_features(turn);
  turn.is_clearing = false;
}

void replace_feature(FeatureTurn& turn, Index feature) {
  turn.judge.attempt(least_gain, [&] {
    turn.make([&] { turn.features.retire(feature); });
    if (!turn.is_clearing) turn.explorer.sweep();
    std::vector<Column> tried;
    seed_from_residuals(turn, feature, tried);
    turn.make([&] { turn.cool(warmth); });
  });
}

}  // namespace vmp::detail
