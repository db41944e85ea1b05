// Changes of several features at once. Features can span the right signal in the wrong code: as blends, or as
// "a or b" and "a" for a and b. No change to one of them mends that.
#include <algorithm>

#include "search/features/features.hpp"

namespace vmp::detail {

/// The tries look twice in the data's leading directions; in the features with what they leave, which is
/// better where most cells are missing; and in fewer directions, in case some features only mend the others'
/// errors.
bool recode_features(Features& features, Index failures) {
  const std::vector<Index> used = features.in_use();
  const Index size = std::ssize(used);
  if (size < 2) return false;
  Random& random = features.explorer.random();
  Table present(features[0].size(), size), signals;
  for (Index i = 0; i < size; ++i) present.col(i) = features[used[i]].probabilities().col(1);
  if (failures == 2) {
    const Table left = embed(features.residuals(), 2 + size / 4, random);
    signals.resize(present.rows(), size + left.cols());
    signals << present, left;
  } else {
    signals = embed(features.data(), failures < 2 ? size + 2 : size - 1 - size / 8, random);
  }

  const Table sources = two_valued_sources(signals, tuning::recoding_sparsities[failures], random);
  std::vector<Column> seeds;
  bool is_new = false;
  for (Index s = 0; s < std::min(sources.cols(), size); ++s) {
    const Column on = as_switch(seeds.emplace_back(threshold(sources.col(s))));
    is_new = is_new || std::ranges::none_of(used, [&](Index feature) {
               return likeness(on, as_switch(features.log_odds(feature))) > tuning::same_feature;
             });
  }
  return is_new && features.attempt(tuning::least_gain, [&] {
    for (const Index feature : used) features.retire(feature);
    for (std::size_t s = 0; s < seeds.size(); ++s) features.seed(used[s], seeds[s]);
    for (int round = 0; round < 2; ++round)
      for (std::size_t s = 0; s < seeds.size(); ++s) features[used[s]].refit(1);
  });
}

/// If one of the four joint states of a and b never occurs, "a xor b" and b span what a and b do. Or the two
/// may be parts of one feature.
bool recombine_pair(Features& features, Index failures) {
  std::map<Index, Column> on;
  for (const Index feature : features.in_use()) on[feature] = as_switch(features.log_odds(feature));
  std::multimap<double, std::pair<Index, Index>> by_rarity;
  for (const auto& [a, on_a] : on) {
    for (const auto& [b, on_b] : on) {
      const double p = on_a.mean(), q = on_b.mean(), both = (on_a * on_b).mean();
      const Eigen::Array4d seen{both, p - both, q - both, 1 - p - q + both},
          by_chance{p * q, p * (1 - q), q * (1 - p), (1 - p) * (1 - q)};
      const double one_bin = 1 / static_cast<double>(on_a.size());
      const double rarity = ((seen + one_bin) / (by_chance + one_bin)).minCoeff();
      // Small features are likelier to be parts. Of a pair, the one that is on more evenly is changed first.
      if (a != b && rarity < tuning::rare_joint_state)
        by_rarity.emplace(rarity + p + q - 1e-6 * p * (1 - p), std::pair(a, b));
    }
  }
  if (failures >= std::ssize(by_rarity)) return false;
  const std::pair<Index, Index> pair = std::next(by_rarity.begin(), failures)->second;
  const auto merge = [&] {
    features.retire(pair.second);
    features.seed(pair.first, threshold(on[pair.first].max(on[pair.second])));
    features[pair.first].refit(2);
  };
  if (pair.first < pair.second && features.attempt(0, merge)) return true;
  return features.attempt(tuning::least_gain, [&] {
    const auto [a, b] = pair;
    features.retire(a);
    features.seed(b, features.log_odds(b));
    features.seed(a, threshold((on[a] - on[b]).abs()));
    for (int round = 0; round < 4; ++round) features[b].refit(1), features[a].refit(1);
  });
}

/// Where the evidence is strong, a few bins can have a on where b should be. Switching either alone would fit
/// far worse, so this updates `feature` as if, wherever it switched, the best other one could switch too.
bool exchange_stretches(Features& features, Index feature) {
  const auto signs_of = [&](Index each) -> Column { return 2 * as_switch(features.log_odds(each)) - 1; };
  const auto support_for = [&](Index each) -> Column {
    const Table evidence = features[each].evidence(features.is_clearing);
    return evidence.col(1) - evidence.col(0);
  };
  const auto impose = [&](const Column& log_odds) {
    features[feature].impose(log_odds.replicate(1, 2).rowwise() * Eigen::Array2d(-1, 0).transpose());
  };
  std::vector<Index> others = features.in_use();
  std::erase(others, feature);
  const Column signs = signs_of(feature), support = support_for(feature);
  Column relief = Column::Zero(signs.size());
  features.driver.peek([&] {
    impose(-3 * tuning::confident_logit * signs);
    for (const Index other : others)
      relief = relief.max(-signs_of(other) * support_for(other) - tuning::switching_cost);
  });
  return (signs * support > tuning::switching_cost && relief > signs * support).any() &&
         features.driver.attempt(tuning::least_gain, [&] {
           impose(support - signs * relief);
           others.push_back(feature);
           for (const Index each : others)
             features[each].impose(features[each].evidence(features.is_clearing));
           features.polish({}, 0);
         });
}

/// A switch over the same bins may have taken a feature's role, as a parent can its child's: the two swap
/// states. A selector with no effects of its own, such as a latency, may be one state off throughout: it
/// moves by one, and the features follow.
bool trade_with_selector(Features& features, Index selector) {
  const Slot other(features.explorer, features.near().selectors[selector]);
  if (other.slice().plate || features.in_use().empty()) return false;
  const Table shares = other.probabilities();
  if (other.plates() == features[0].plates() && other.states() == features[0].states()) {
    return std::ranges::any_of(features.in_use(), [&](Index feature) {
      return features.attempt(tuning::least_gain, [&] {
        other.assign(features[feature].probabilities());
        features.seed_states(feature, (shares + 1e-9).log());
        for (int round = 0; round < 3; ++round) other.refit(1), features[feature].refit(1);
      });
    });
  }
  return !other.is_learned() && std::ranges::any_of(std::array{1, -1}, [&](Index step) {
    Table shifted = Table::Zero(shares.rows(), shares.cols());
    for (Index s = 0; s < shares.cols(); ++s)
      shifted.col(std::clamp<Index>(s + step, 0, shares.cols() - 1)) += shares.col(s);
    return features.attempt(tuning::least_gain, [&] {
      other.assign(shifted);
      features.anneal(tuning::annealing_after_adding);
    });
  });
}

}  // namespace vmp::detail
