// New features, from patterns in the residuals.
#include <algorithm>

#include "search/features/features.hpp"
#include "search/states.hpp"

namespace vmp::detail {
namespace {

/// Starts from the data any discrete variable that selects among the effects, such as a unit's type. It
/// learns nothing while there is no feature, and would stay undecided afterwards.
void start_undecided_selectors(const Slot& slot) {
  for (const VarId id : slot.neighbours().selectors) {
    const Slot selector(slot.explorer(), id);
    if (selector.slice().plate || !selector.is_learned()) continue;
    const Table evidence = selector.evidence();
    if ((evidence.rowwise().maxCoeff() - evidence.rowwise().minCoeff()).maxCoeff() < 1)
      start_from_data(selector);
  }
}

/// Briefly fits `feature` from each pattern of the residuals that is not among the `tried`, and then from the
/// best with its states relabelled. Leaves the best of all in place. False if there was no new pattern.
bool seed_from_residuals(Features& features, Index feature, std::vector<Column>& tried) {
  Explorer& explorer = features.explorer;
  const Table scores = residual_patterns(features.residuals(), features.explorer.random());
  start_undecided_selectors(features[0]);
  if (features.is_clearing) features.clear_locals();
  const Explorer::Mark start = explorer.mark();
  std::optional<std::pair<double, Explorer::Mark>> best;
  const auto try_seed = [&](const Column& log_odds, Index state) {
    explorer.rewind(start);
    features.seed(feature, log_odds, state);
    features.polish({feature}, 2);
    if (!best || explorer.elbo() > best->first) best.emplace(explorer.elbo(), explorer.mark());
  };
  for (Index pattern = 0; pattern < scores.cols(); ++pattern) {
    const Column log_odds = threshold(scores.col(pattern)), on = as_switch(log_odds);
    const auto is_same = [&](const Column& old) { return likeness(on, old) > tuning::same_pattern; };
    if (std::ranges::any_of(tried, is_same)) continue;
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

/// Annealing makes the other features give up what they had taken of a new one's signal, and sharpens a weak
/// one. But it can erase a rare one.
void anneal_unless_erased(Features& features, Index feature) {
  const Explorer::Mark before = features.explorer.mark();
  const double strength = features.strength(feature);
  features.make([&] { features.anneal(tuning::annealing_after_adding); });
  if (features.strength(feature) < strength / 2) features.explorer.rewind(before);
}

/// Whether the feature is more on than off in the first bins of the sequences.
bool begins_on(Features& features, Index feature) {
  const Plates& plates = features.explorer.graph()[features[feature].variable()].plates;
  const std::vector<Index>& starts = plates.back().starts();
  const Column log_odds = features.log_odds(feature);
  if (starts.empty()) return log_odds[0] > 0;
  const std::vector<Index> rows = whole_elements(features[feature].plates());
  double total = 0;
  for (std::size_t i = 0; i + 1 < starts.size(); ++i)
    if (starts[i] < std::ssize(rows)) total += std::tanh(log_odds[rows[starts[i]]] / 2);
  return Shards(plates).sum(total) > 0;
}

/// The ELBO can hardly tell a weak feature's on from its off. A near tie goes to the labelling that begins
/// off, as a response does, unless that would end under `floor`.
void break_tie_of_labellings(Features& features, Index feature, double floor) {
  Explorer& explorer = features.explorer;
  if (features.is_clearing || features[feature].states() != 2 || explorer.elbo() < floor ||
      explorer.elbo() > floor + tuning::weak_gain)
    return;
  const auto settle = [&] {
    for (int count = 0; count < 5; ++count) explorer.sweep(features.nearby(), features[feature].slice());
  };
  settle();
  if (!begins_on(features, feature)) return;
  const Explorer::Mark unflipped = explorer.mark();
  const double least = std::max(floor, explorer.elbo() - tuning::near_tie);
  features.seed(feature, -features.log_odds(feature));
  settle();
  if (explorer.elbo() <= least) explorer.rewind(unflipped);
}

}  // namespace

bool add_feature(Features& features, std::vector<Column>& tried) {
  Explorer& explorer = features.explorer;
  Driver& driver = features.driver;
  const Index free = features.first_unused();
  const double before = explorer.elbo();
  const bool added = explorer.attempt([&] {
    const double margin = features.price(free);
    if (!seed_from_residuals(features, free, tried)) return HUGE_VAL;
    anneal_unless_erased(features, free);
    const double drift = driver.catch_up(before + margin);
    break_tie_of_labellings(features, free, before + margin + drift);
    return features.strength(free) < tuning::least_strength ? HUGE_VAL : margin + drift;
  });
  // Patterns that failed are tried again once the fit has changed, or if unfinished sweeps could have masked
  // a weak gain. After a strong feature, a rough fit will do for the next search.
  if (added || driver.drift() > tuning::least_gain) tried.clear();
  driver.settle(std::max(tuning::settled_gain, (explorer.elbo() - before) / 20));
  return added;
}

bool split_feature(Features& features, Index failures) {
  // If all are in use, the weakest gives way.
  std::vector<Index> used = features.weakest_first();
  const bool is_full = features.is_full();
  const Index free = is_full ? used.front() : features.first_unused();
  std::erase(used, free);
  if (failures >= std::ssize(used)) return false;
  Table within(features[0].size(), used.size());
  for (Index i = 0; i < within.cols(); ++i) {
    const Column on = as_switch(features.log_odds(used[i]));
    within.col(i) = on.mean() > 0.5 ? 1 - on : on;
  }
  const ResidualMatrix residuals = features.residuals();
  const Table scores = patterns_within(residuals, within, features.explorer.random());
  // Noise alone gives a singular value of about the sum of the roots of a matrix's sizes.
  const Column noise = within.colwise().sum().sqrt() + std::sqrt(residuals.columns());
  Column excess = scores.square().colwise().sum().sqrt().transpose() / noise;
  Index chosen = 0;
  for (Index count = 0; count <= failures; ++count) excess.maxCoeff(&chosen), excess[chosen] = -1;
  double price = tuning::least_gain;
  if (!is_full) features.driver.peek([&] { price = features.price(free); });
  return features.attempt(price, [&] {
    if (is_full) features.retire(free);
    for (const auto& [feature, sign] : {std::pair(used[chosen], 1), {free, -1}})
      features.seed(feature, tuning::confident_logit * (as_switch(sign * scores.col(chosen)) - 0.5));
    features.polish({used[chosen], free}, 2);
  });
}

bool replace_feature(Features& features, Index feature) {
  return features.driver.attempt(tuning::least_gain, [&] {
    features.make([&] { features.retire(feature); });
    if (!features.is_clearing) features.driver.sweep();
    std::vector<Column> tried;
    seed_from_residuals(features, feature, tried);
    anneal_unless_erased(features, feature);
  });
}

}  // namespace vmp::detail
