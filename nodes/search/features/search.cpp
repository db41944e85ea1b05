// The feature search. Sweeps alone blend features and seldom prune them, so this starts with none and tries
// changes, keeping each only if the ELBO rises:
// - add: a new feature from a pattern in the residuals;
// - unmix: new features from the independent components of their effects, which undoes Boolean recodings;
// - anneal: weaken the evidence and restore it slowly, which frees stretches where two features are stuck
//   in each other's place;
// - flip: swap a feature's on and off; or for more than two states, all that a mixture's search tries;
// - drop: take a feature out of use;
// - replace: drop one and add another;
// - start again: all of that from random states, which go wrong in other ways than the patterns do.
#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "search/features/turn.hpp"
#include "search/states.hpp"

namespace vmp::detail {
namespace {

constexpr int most_rounds = 8, annealing_steps = 10, random_start_rounds = 3;
/// The nats of evidence at each time that anneals start from, in turn.
constexpr std::array annealing_starts{1.0, 0.4, 0.16};
/// With one try, a kind of change is worth repeating once the ELBO has risen by this share of what adding the
/// features gained. Less leaves them much as they were, and it would fail again.
constexpr double material_share = 0.08;

/// From wherever the features stand to an optimum that no kind of change improves.
class FeatureClimb {
 public:
  explicit FeatureClimb(FeatureTurn& turn)
      : turn_(turn), explorer_(turn.explorer), features_(turn.features) {}

  /// `bare` is the ELBO before any feature was added.
  void run(double bare) {
    grow(turn_);
    material_ =
        std::max(least_gain, material_share * (explorer_.elbo() - bare) / std::pow(turn_.tries - 1, 2));
    struct Kind {
      std::function<void()> attempt;
      double left_at = -HUGE_VAL;  ///< The ELBO after it was last attempted.
    };
    std::array kinds{Kind{[&] { recode(); }},  Kind{[&] { anneal(); }},
                     Kind{[&] { relabel(); }}, Kind{[&] { drop(); }},
                     Kind{[&] { replace(); }}, Kind{[&] { grow(turn_); }, explorer_.elbo()}};
    for (int round = 0; round < most_rounds; ++round) {
      for (Kind& kind : kinds) {
        if (explorer_.elbo() - kind.left_at < material_) continue;
        const std::size_t used = features_.in_use().size();
        kind.attempt();
        kind.left_at = explorer_.elbo();
        if (features_.in_use().size() < used) kinds.back().left_at = -HUGE_VAL;  // There is room to grow.
      }
    }
  }

  void anneal() {
    if (features_.in_use().size() < (turn_.is_clearing ? 1 : 2)) return;
    const Index starts = std::ssize(annealing_starts);
    persist(most_rounds, std::min<Index>(turn_.tries, starts), [&](Index count) {
      turn_.attempt(least_gain, [&] { turn_.cool(annealing_starts[count % starts], annealing_steps); });
    });
  }

 private:
  /// Calls `attempt(0)`, `attempt(1)` and so on, until `patience` in a row have gained next to nothing.
  void persist(Index most, Index patience, const std::function<void(Index)>& attempt) {
    for (Index count = 0, failures = 0; count < most && failures < patience; ++count) {
      const double before = explorer_.elbo();
      attempt(count);
      failures = explorer_.elbo() - before > material_ / 20 ? 0 : failures + 1;
    }
  }

  void recode() {
    if (features_[0].states() > 2) regroup_features(turn_);
    for (int count = 0; count < most_rounds; ++count)
      if (!unmix_features(turn_)) break;
  }

  void relabel() {
    for (const Index feature : features_.in_use())
      features_[feature].states() == 2 ? flip(feature) : improve_levels(feature);
    turn_.judge.settle();
  }

  /// A flip leaves the fit to the data as it is, so there is nothing for local variables to hide.
  void flip(Index feature) {
    const auto change = [&] {
      features_.seed(feature, features_.evidence_from(-features_.log_odds(feature)));
    };
    turn_.judge.attempt(least_gain + turn_.judge.drift(), change, features_.nearby(),
                        features_[feature].slice());
  }

  void improve_levels(Index feature) {
    std::vector<Slot> peers;
    for (const Index other : features_.in_use())
      if (other != feature) peers.push_back(features_[other]);
    improve_states(turn_.judge, features_[feature], peers);
  }

  void drop() {
    const std::vector<Index> ranked = features_.weakest_first();
    persist(std::ssize(ranked), turn_.tries,
            [&](Index rank) { turn_.attempt(0, [&] { features_.retire(ranked[rank]); }); });
  }

  void replace() {
    if (!features_.is_full()) return;
    const std::vector<Index> ranked = features_.weakest_first();
    persist(std::ssize(ranked), turn_.tries, [&](Index rank) { replace_feature(turn_, ranked[rank]); });
  }

  FeatureTurn& turn_;
  Explorer& explorer_;
  Features& features_;
  double material_ = least_gain;  ///< Nats.
};

/// Climbs from the present features. If there were none, and the data call for more tries, it climbs from
/// random ones too, until two climbs end alike.
void search_features(FeatureTurn& turn) {
  Explorer& explorer = turn.explorer;
  Features& features = turn.features;
  const Explorer::Mark start = explorer.mark();
  const double bare = explorer.elbo();
  const int climbs = features.in_use().empty() ? turn.tries - 1 : 1;
  FeatureClimb(turn).run(bare);
  for (int climb = 1; climb < climbs; ++climb) {
    const Index size = std::min(std::ssize(features.in_use()) + 1, features.size());
    const double best = explorer.elbo();
    double reached = -HUGE_VAL;
    explorer.attempt([&] {
      explorer.rewind(start);
      turn.make([&] {
        for (Index feature = 0; feature < size; ++feature) features.seed_at_random(feature);
        for (int count = 0; count < 2; ++count) turn.cool(1, annealing_steps);
      });
      turn.judge.settle();
      FeatureClimb(turn).run(bare);
      features.retire_idle(turn.judge, -HUGE_VAL);
      reached = explorer.elbo();
      return least_gain;
    });
    if (std::abs(reached - best) < least_gain) break;
  }
}

class FeatureSearch final : public Search {
 public:
  explicit FeatureSearch(VarId variable) : variable_(variable) {}

  /// With no search to follow, random states. They explain nothing at first, so a few rounds with free
  /// effects let them find something.
  void start(Explorer& explorer) const override {
    Features features(explorer, variable_);
    if (!features[0].is_learned()) return;  // Known effects tell the features apart already.
    if (explorer.brief().searching && ResidualMatrix(features[0]).entries() > 0) {
      for (Index feature = 0; feature < features.size(); ++feature) features.retire(feature);
      return;
    }
    for (Index feature = 0; feature < features.size(); ++feature) features.seed_at_random(feature);
    for (int round = 0; round < random_start_rounds; ++round) {
      for (Index feature = 0; feature < features.size(); ++feature) {
        explorer.update(variable_, features[feature].slice());
        features.loosen_effects(feature);
      }
    }
  }

  void improve(Explorer& explorer) const override {
    if (!explorer.brief().searching) return;
    with_idle_features_retired(explorer, variable_, [&] {
      FeatureTurn turn(explorer, variable_);
      if (!turn.has_data()) return;
      turn.features[0].is_learned() ? search_features(turn) : FeatureClimb(turn).anneal();
    });
  }

 private:
  VarId variable_;
};

}  // namespace

std::shared_ptr<const Search> feature_search(VarId variable) {
  return std::make_shared<const FeatureSearch>(variable);
}

}  // namespace vmp::detail
