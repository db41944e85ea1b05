// The feature search. Sweeps alone blend features and seldom prune them, so this starts with none and tries
// changes, keeping each only if the ELBO rises:
// - add: a new feature from a pattern in the residuals;
// - unmix: new features from the independent components of their effects, which undoes Boolean recodings;
// - anneal: weaken the evidence and restore it slowly, which frees stretches where two features are stuck
//   in each other's place;
// - exchange: switch two features at once in short stretches of that kind;
// - flip: swap a feature's on and off; or for more than two states, all that a mixture's search tries;
// - drop: take a feature out of use;
// - replace: drop one and add another;
// - start again: all of that from random states, which go wrong in other ways than the patterns do.
#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "search/features/turn.hpp"
#include "search/states.hpp"

namespace vmp::detail {
namespace {

constexpr int most_rounds = 8, annealing_steps = 10, random_start_rounds = 3;
/// Successive anneals start from these nats of evidence per time bin.
constexpr std::array annealing_starts{1.0, 0.4, 0.16};
/// At the least effort, a kind of change is worth repeating once the ELBO has risen by this share of what
/// adding the features gained. Less leaves them much as they were, and it would fail again.
constexpr double material_share = 0.08;

/// The order in which changes are attempted, and for how long.
class FeatureClimber {
 public:
  explicit FeatureClimber(FeatureTurn& turn)
      : turn_(turn), explorer_(turn.explorer), features_(turn.features) {}

  /// Climbs from the present features. If there were none, and the effort allows, it climbs from random ones
  /// too.
  void search() {
    if (!features_[0].is_learned()) return anneal();
    const Explorer::Mark start = explorer_.mark();
    const double first_elbo = explorer_.elbo();
    const int climbs = features_.in_use().empty() ? turn_.effort : 1;
    grow(turn_);
    material_ =
        std::max(material_, material_share * (explorer_.elbo() - first_elbo) / std::pow(turn_.effort, 2));
    climb({});
    for (int count = 1; count < climbs; ++count) start_again(start);
  }

 private:
  /// Attempts each kind of change in turn until none is due, or the ELBO is back at that of an `earlier`
  /// climb. Without one, features have just been added.
  void climb(std::optional<double> earlier) {
    struct Kind {
      std::function<void()> attempt;
      double left_at = -HUGE_VAL;  ///< The ELBO after it was last attempted.
    };
    std::array kinds{Kind{[&] { recode(); }},   Kind{[&] { relabel(); }}, Kind{[&] { anneal(); }},
                     Kind{[&] { exchange(); }}, Kind{[&] { drop(); }},    Kind{[&] { replace(); }},
                     Kind{[&] { grow(turn_); }}};
    Kind& growth = kinds.back();
    if (!earlier) growth.left_at = explorer_.elbo();
    for (int round = 0; round < most_rounds; ++round) {
      for (Kind& kind : kinds) {
        if (earlier && std::abs(explorer_.elbo() - *earlier) < least_gain) return;
        if (explorer_.elbo() - kind.left_at < material_) continue;
        const std::size_t used = features_.in_use().size();
        kind.attempt();
        kind.left_at = explorer_.elbo();
        if (features_.in_use().size() < used) growth.left_at = -HUGE_VAL;
      }
    }
  }

  /// Attempts a whole new climb from random states, with one feature more than are now in use.
  void start_again(const Explorer::Mark& without_features) {
    const Index size = std::min(std::ssize(features_.in_use()) + 1, features_.size());
    const double best = explorer_.elbo();
    explorer_.attempt([&] {
      explorer_.rewind(without_features);
      turn_.make([&] {
        for (Index feature = 0; feature < size; ++feature) features_.seed_at_random(feature);
        for (int count = 0; count < 2; ++count) turn_.cool(annealing_starts[0], annealing_steps);
      });
      turn_.judge.settle();
      climb(best);
      features_.retire_idle(turn_.judge, -HUGE_VAL);
      return least_gain;
    });
  }

  /// Calls `attempt(0)`, `attempt(1)` and so on, until more than `retries` in a row have gained next to
  /// nothing.
  void persist(Index most, Index retries, const std::function<void(Index)>& attempt) {
    for (Index count = 0, failures = 0; count < most && failures <= retries; ++count) {
      const double before = explorer_.elbo();
      attempt(count);
      failures = explorer_.elbo() - before > material_ / 100 ? 0 : failures + 1;
    }
  }

  void anneal() {
    if (features_.in_use().size() < (turn_.is_clearing ? 1 : 2)) return;
    const Index starts = std::ssize(annealing_starts);
    persist(most_rounds, std::min<Index>(turn_.effort, starts - 1), [&](Index count) {
      turn_.attempt(least_gain, [&] { turn_.cool(annealing_starts[count % starts], annealing_steps); });
    });
  }

  /// Left out at the least effort: it takes a pass over the data for each pair of features, and gains only a
  /// few nats for each stretch that it mends.
  void exchange() {
    if (turn_.effort > 1) exchange_stretches(turn_);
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

  /// Attempts to swap a feature's on and off. That leaves the fit to the data as it is, so local variables
  /// need no clearing.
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
    persist(std::ssize(ranked), turn_.effort,
            [&](Index rank) { turn_.attempt(0, [&] { features_.retire(ranked[rank]); }); });
  }

  void replace() {
    if (!features_.is_full()) return;
    const std::vector<Index> ranked = features_.weakest_first();
    persist(std::ssize(ranked), turn_.effort, [&](Index rank) { replace_feature(turn_, ranked[rank]); });
  }

  FeatureTurn& turn_;
  Explorer& explorer_;
  Features& features_;
  double material_ = least_gain;  ///< The gain, in nats, after which a kind of change is due again.
};

class FeatureSearch final : public Search {
 public:
  explicit FeatureSearch(VarId variable) : variable_(variable) {}

  /// Takes every feature out of use, for the search to add them. If there will be no search, it draws random
  /// states. Those explain nothing at first, so a few rounds under weakened priors let them find something.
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
      if (turn.has_data()) FeatureClimber(turn).search();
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
