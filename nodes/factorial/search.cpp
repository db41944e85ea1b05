// The feature search. Sweeps alone blend features and seldom prune them, so this starts with none and tries
// moves, keeping each only if the ELBO rises:
// - add: a new feature from a pattern in the residuals;
// - unmix: new features from the independent components of the log rates, which undoes Boolean recodings;
// - anneal: weaken the evidence and restore it slowly, which frees stretches where two features are stuck
//   in each other's place;
// - flip: swap a feature's on and off;
// - drop: park a feature;
// - replace: when all are in use, drop one and add another.
#include <algorithm>

#include "factorial/features.hpp"
#include "vmp/detail/run.hpp"

namespace vmp::detail {
namespace {

constexpr int most_rounds = 8, tries_to_add = 3, most_anneals = 8, annealing_steps = 8;
constexpr int trial_sweeps = 2, most_sweeps_per_move = 40;
constexpr double settled_gain = 0.2;  // Nats per sweep.
/// In nats. A parked feature and an idle one differ by about this much for no reason in the data.
constexpr double least_gain = 3;
/// A move is given up once it trails by this many times its last sweep's gain.
constexpr double patience = 8;
constexpr Index features_to_drop = 3, features_to_replace = 10;

double correlation(const Column& left, const Column& right) {
  return std::abs(
      (left - left.mean()).matrix().normalized().dot((right - right.mean()).matrix().normalized()));
}

Column as_switch(const Column& log_odds) { return (log_odds > 0).cast<double>(); }

class FeatureSearch {
 public:
  FeatureSearch(Run& run, Features& features)
      : run_(run), features_(features), nearby_(features.nearby(run.schedule())) {}

  void search(bool fresh) {
    for (Index feature = 0; fresh && feature < features_.size(); ++feature) features_.park(feature);
    settle(10 * settled_gain);
    for (int round = 0; round < most_rounds; ++round) {
      grow();
      const double grown = run_.elbo();
      for (int count = 0; count < most_rounds; ++count)
        if (!unmix_any()) break;
      anneal();
      for (const Index feature : features_.in_use()) flip(feature);
      settle(settled_gain);
      for (const Index feature : weakest(features_to_drop)) drop(feature);
      if (is_full())
        for (const Index feature : weakest(features_to_replace)) replace(feature);
      if (run_.elbo() - grown < std::max(least_gain, 10 * run_.limits().tolerance * std::abs(grown))) break;
    }
  }

 private:
  bool is_full() const { return std::ssize(features_.in_use()) == features_.size(); }

  std::vector<Index> weakest(Index count) const {
    std::vector<std::pair<double, Index>> ranked;
    for (const Index feature : features_.in_use()) ranked.emplace_back(features_.strength(feature), feature);
    std::ranges::sort(ranked);
    std::vector<Index> result;
    for (const auto& [strength, feature] : ranked)
      if (std::ssize(result) < count || strength < least_strength) result.push_back(feature);
    return result;
  }

  /// Sweeps until one gains less than `gain`, or than the run's own tolerance.
  void settle(double gain) {
    if (run_.elbo() == settled_at_ && drift_ < gain) return;
    for (int count = 0; count < most_sweeps_per_move; ++count) {
      const double before = run_.elbo();
      drift_ = run_.sweep() - before;
      if (drift_ < std::max(gain, run_.limits().tolerance * std::abs(before))) break;
    }
    settled_at_ = run_.elbo();
  }

  /// Sweeps until the ELBO passes `target` or looks unable to. Returns what the sweeps would have gained
  /// anyway.
  double chase(double target, const Schedule& schedule, const Slice& focus = {}) {
    double drift = 0;
    for (int count = 0; count < most_sweeps_per_move; ++count) {
      const double before = run_.elbo(), after = run_.sweep(schedule, focus);
      if (!focus.plate) drift += drift_;
      if (after > target + drift ||
          (count > 0 && target + drift - after > patience * (after - before - (focus.plate ? 0 : drift_))))
        break;
    }
    return drift;
  }

  /// Makes `change`, refits, and keeps the result if it gains more than `margin`.
  bool attempt(double margin, const std::function<void()>& change, const Slice& focus = {}) {
    const double before = run_.elbo();
    const bool kept = run_.attempt([&] {
      change();
      return margin + chase(before + margin, focus.plate ? nearby_ : run_.schedule(), focus);
    });
    if (kept && !focus.plate) settle(settled_gain);
    return kept;
  }

  void grow() {
    for (int failures = 0; !is_full() && failures < tries_to_add;) {
      Index free = 0;
      while (!features_.session().rests(features_.slice(free))) ++free;
      const double before = run_.elbo();
      const bool added = run_.attempt([&] {
        seed_from_residuals(free);
        const double drift = chase(before + least_gain, run_.schedule());
        return features_.strength(free) < least_strength ? HUGE_VAL : least_gain + drift;
      });
      failures = added ? 0 : failures + 1;
      if (added) settle(std::max(settled_gain, (run_.elbo() - before) / 50));
    }
    settle(settled_gain);
  }

  /// Tries each distinct pattern briefly, and leaves the feature as the best one made it.
  void seed_from_residuals(Index feature) {
    Session& session = features_.session();
    const Table scores = residual_patterns(features_, run_.random()).scores;
    const State start = session.state();
    std::optional<std::pair<double, State>> best;
    const auto try_seed = [&](const Column& log_odds) {
      session.restore(start);
      features_.seed(feature, log_odds);
      for (int count = 0; count < trial_sweeps; ++count) run_.sweep(nearby_, features_.slice(feature));
      if (!best || run_.elbo() > best->first) best.emplace(run_.elbo(), session.state());
    };
    std::vector<Column> tried;
    for (Index pattern = 0; pattern < scores.cols(); ++pattern) {
      const Column log_odds = threshold(scores.col(pattern)), on = as_switch(log_odds);
      if (std::ranges::any_of(tried, [&](const Column& other) { return correlation(on, other) > 0.8; }))
        continue;
      tried.push_back(on);
      try_seed(log_odds);
    }
    session.restore(best->second);
    try_seed(flipped(feature));
    session.restore(best->second);
  }

  Column flipped(Index feature) const {
    const Column on = features_.probabilities(feature).max(1e-9).min(1 - 1e-9);
    return ((1 - on) / on).log();
  }

  void flip(Index feature) {
    attempt(
        least_gain + drift_, [&] { features_.seed(feature, flipped(feature)); }, features_.slice(feature));
  }

  void anneal() {
    if (features_.in_use().size() < 2) return;
    for (int count = 0, failures = 0; count < most_anneals && failures < 2; ++count) {
      const bool kept = attempt(least_gain, [&] { cool(count % 4 < 2 ? 0.5 : 0.2, count % 2 == 1); });
      failures = kept ? 0 : failures + 1;
    }
  }

  /// Starts where a typical feature has only `nats` of evidence at each time, and restores the rest in steps.
  void cool(double nats, bool with_gains) {
    const std::vector<Index> used = features_.in_use();
    std::vector<double> evidence(used.size());
    std::ranges::transform(used, evidence.begin(),
                           [&](Index k) { return features_.effects(k).square().sum() / 2; });
    std::ranges::sort(evidence);
    const double first_share = std::min(0.5, nats / evidence[evidence.size() / 2]);
    for (int step = 0; step < annealing_steps; ++step) {
      for (const Index feature : used) {
        features_.temper(feature, std::pow(first_share, 1 - 1.0 * step / annealing_steps));
        if (with_gains) features_.refit_gains(feature);
      }
    }
  }

  void drop(Index feature) {
    attempt(0, [&] { features_.park(feature); });
  }

  void replace(Index feature) {
    attempt(least_gain, [&] {
      features_.park(feature);
      run_.sweep();
      seed_from_residuals(feature);
      cool(1.5, true);
    });
  }

  /// The fitted features alone would come back as they are, being two-valued already. With the leading
  /// patterns of the residuals they span the data's own log rates. When all features are in use, one source
  /// more is sought and the strongest are kept: too few features would otherwise each hold a blend.
  bool unmix_any() {
    constexpr Index borrowed = 2;
    const std::vector<Index> used = features_.in_use();
    const Index size = std::ssize(used);
    if (size == 0) return false;
    Table signals(features_.times(), size + borrowed),
        effects(features_.layout().cells->padded, size + borrowed);
    for (Index i = 0; i < size; ++i) {
      signals.col(i) = features_.probabilities(used[i]);
      effects.col(i) = features_.effects(used[i]);
    }
    const Table present = signals.leftCols(size);
    const Patterns patterns = residual_patterns(features_, run_.random());
    signals.rightCols(borrowed) = patterns.scores.leftCols(borrowed);
    effects.rightCols(borrowed) = patterns.effects.leftCols(borrowed);
    for (const Index rank : {size - 1, size, size - 2, size + 1}) {
      if (rank < 1 || (rank > size && !is_full())) continue;
      if (rebuild_from(unmix(signals, effects, rank).leftCols(std::min(rank, size)), used, present))
        return true;
    }
    return false;
  }

  bool rebuild_from(const Table& sources, const std::vector<Index>& used, const Table& present) {
    std::vector<Column> seeds;
    bool is_new = false;
    for (Index s = 0; s < sources.cols(); ++s) {
      const Column on = as_switch(seeds.emplace_back(threshold(sources.col(s))));
      double closest = 0;
      for (Index i = 0; i < present.cols(); ++i)
        closest = std::max(closest, correlation(on, present.col(i).round()));
      is_new = is_new || closest < 0.97;
    }
    if (!is_new) return false;
    const bool fewer = seeds.size() < used.size();
    return attempt(fewer ? 0 : least_gain, [&] {
      for (const Index feature : used) features_.park(feature);
      for (std::size_t s = 0; s < seeds.size(); ++s) features_.seed(used[s], seeds[s]);
      for (int round = 0; round < 2; ++round)
        for (std::size_t s = 0; s < seeds.size(); ++s) features_.refit_gains(used[s]);
      // The sources of a recoding come out rough, and would stick as they are.
      if (fewer) cool(0.5, true);
    });
  }

  Run& run_;
  Features& features_;
  Schedule nearby_;
  double drift_ = 0;  ///< What a plain sweep still gains, which a move must not be credited with.
  double settled_at_ = 0;
};

}  // namespace

void search_features(Run& run, Features& features, bool fresh) { FeatureSearch(run, features).search(fresh); }

}  // namespace vmp::detail
