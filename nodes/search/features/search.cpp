// The feature search. Sweeps alone blend features and seldom prune them, so this starts with none.
#include <algorithm>

#include "search/features/features.hpp"
#include "search/states.hpp"

namespace vmp::detail {
namespace {

class FeatureChanges : public Features {
 public:
  using Features::Features;

  void search() {
    if (!(*this)[0].is_learned()) {
      has_sweeps_to_spare(explorer) ? driver.converge() : driver.settle();
      survey();
      return driver.climb({proposal(annealing_tries(), &FeatureChanges::anneal_all)});
    }
    const bool is_first = in_use().empty(), has_stand_in = is_first && !unpooled_locals().empty();
    if (has_stand_in) climb_with_locals_held();
    climb(is_first && !has_stand_in);
    if (is_first) race_plain_fit();
  }

 private:
  Proposal proposal(Index tries, const std::function<bool(FeatureChanges&, Index)>& attempt) {
    return {tries, [this, attempt](Index failures) { return attempt(*this, failures); }};
  }
  Index annealing_tries() const { return driver.effort > 1 ? std::ssize(tuning::annealing_starts) : 2; }
  /// It takes a pass over the data for each pair of features, for a few nats a stretch.
  bool can_exchange() const { return driver.effort > 1 && (*this)[0].states() == 2; }

  std::vector<Proposal> proposals() {
    const Index effort = driver.effort, binary = (*this)[0].states() == 2 ? 1 : 0;
    tried_.clear();
    // After a stand-in for large data, sweeps cost too much for more than this.
    if (effort == 1 && !unpooled_locals().empty())
      return {proposal(1, &FeatureChanges::add), proposal(1, &FeatureChanges::drop)};
    return {proposal(effort + 1, &FeatureChanges::add_or_replace),
            proposal(binary * std::min<Index>(effort + 2, 4), recode_features),
            proposal(binary * effort, split_feature),
            proposal(binary * (effort + 7), recombine_pair),
            proposal(1, &FeatureChanges::relabel),
            proposal(annealing_tries(), &FeatureChanges::anneal_all),
            proposal(can_exchange() ? 1 : 0, &FeatureChanges::exchange),
            proposal(effort + 1, &FeatureChanges::drop),
            proposal(std::ssize(near().selectors), trade_with_selector)};
  }

  /// Climbs from the present features; and then, if it `restarts`, from random ones.
  void climb(bool restarts) {
    driver.settle(10 * tuning::settled_gain);
    if (!survey()) return;
    const Explorer::Mark without_features = restarts && driver.effort > 1 ? explorer.mark() : nullptr;
    driver.climb(proposals());
    for (int count = 1; without_features && count < driver.effort; ++count) start_again(without_features);
  }

  /// Local variables that are not pooled make sweeps slow, and cannot be integrated out of the evidence. So
  /// the model with them held at their priors stands in for the declared one, until it has its features.
  void climb_with_locals_held() {
    std::vector<VarId> held = near().locals;
    for (const VarId id : near().locals)
      std::ranges::copy(prior_parents(explorer.graph(), id), std::back_inserter(held));
    driver.hold(held);
    explorer.attempt([&] {
      clear_locals();
      climb(true);
      driver.hold({});
      driver.settle(std::max(10 * tuning::settled_gain, driver.notable_gain()));
      retire_idle();
      return 0.0;
    });
    driver.hold({});
  }

  /// Makes the fit that the same seed gives without a search. If that is better, climbs on from there.
  void race_plain_fit() {
    const double target =
        explorer.elbo() + tuning::idle_gain * static_cast<double>(size() - std::ssize(in_use()));
    explorer.attempt([&] {
      if (!driver.restart(true, target)) return HUGE_VAL;
      driver.converge();
      driver.climb(proposals());
      retire_idle(target);
      return 0.0;
    });
  }

  /// A whole new climb with one feature more than are now in use. Random states go wrong in other ways than
  /// the patterns do.
  void start_again(const Explorer::Mark& without_features) {
    const Index count = std::min(std::ssize(in_use()) + 1, size());
    const double best = explorer.elbo();
    explorer.attempt([&] {
      explorer.rewind(without_features);
      make([&] {
        seed_at_random(count);
        for (int round = 0; round < 2; ++round) anneal(tuning::annealing_starts[0], tuning::annealing_steps);
      });
      driver.settle();
      std::vector<Proposal> adding_last = proposals();
      std::rotate(adding_last.begin(), adding_last.begin() + 1, adding_last.end());
      driver.climb(adding_last, best);
      retire_idle();
      return tuning::least_gain;
    });
  }

  /// Whether `attempt` gains enough to be made again at once.
  bool gains(const Change& attempt) {
    const double before = explorer.elbo();
    attempt();
    return explorer.elbo() - before > driver.notable_gain();
  }

  bool add(Index) { return !is_full() && add_feature(*this, tried_); }

  bool add_or_replace(Index failures) {
    if (!is_full()) return add(failures);
    driver.settle();
    return failures < size() && gains([&] { replace_feature(*this, weakest_first()[failures]); });
  }

  bool exchange(Index) {
    return gains([&] {
      for (const Index feature : in_use()) exchange_stretches(*this, feature);
    });
  }

  /// A feature may only be making up for stretches where two others should be exchanged, so the second try
  /// is the first again, with exchanges.
  bool drop(Index failures) {
    const std::vector<Index> ranked = weakest_first();
    if (ranked.empty()) return false;
    const bool is_rare = std::abs(as_switch(log_odds(ranked[0])).mean() - 0.5) > 0.47;
    const bool exchanges = can_exchange() || (is_rare && (*this)[0].states() == 2);
    const Index rank = failures - (exchanges && failures > 0 ? 1 : 0);
    if (rank >= std::ssize(ranked)) return false;
    return attempt(0, [&] {
      retire(ranked[rank]);
      if (exchanges && failures == 1) exchange(0);
    });
  }

  /// It frees stretches where features are stuck in each other's place, or in that of the local variables.
  bool anneal_all(Index failures) {
    const std::vector<VarId> locals = unpooled_locals();
    if (in_use().size() < (is_clearing || !locals.empty() ? 1 : 2)) return false;
    const auto change = [&] { anneal(tuning::annealing_starts[failures], tuning::annealing_steps, locals); };
    return gains([&] { attempt(tuning::least_gain, change); });
  }

  /// Swaps on and off, which leaves the fit to the data as it is. More states get a mixture's search.
  bool relabel(Index) {
    for (const Index feature : in_use()) {
      const Slot& slot = (*this)[feature];
      if (slot.states() == 2) {
        const auto flip = [&] { seed(feature, -log_odds(feature)); };
        driver.attempt(tuning::least_gain + driver.drift(), flip, nearby(), slot.slice());
        continue;
      }
      std::vector<Slot> peers;
      for (const Index other : in_use())
        if (other != feature) peers.push_back((*this)[other]);
      improve_states(driver, slot, peers);
    }
    driver.settle();
    return false;
  }

  std::vector<Column> tried_;  ///< The patterns that have failed to give a feature.
};

class FeatureSearch final : public Search {
 public:
  explicit FeatureSearch(VarId variable) : variable_(variable) {}

  /// Takes every feature out of use, for the search to add them.
  void start(Explorer& explorer) const override {
    Features features(explorer, variable_);
    if (!features[0].is_learned()) return;  // Known effects tell the features apart already.
    if (!explorer.brief().searching || ResidualMatrix(features[0]).entries() == 0)
      return start_at_random(explorer);
    note_start(explorer, true, [this](Explorer& run) { start_at_random(run); });
    for (Index feature = 0; feature < features.size(); ++feature) features.retire(feature);
  }

  void improve(Explorer& explorer) const override {
    if (explorer.brief().searching)
      with_idle_features_retired(explorer, variable_, [&] { FeatureChanges(explorer, variable_).search(); });
  }

 private:
  /// Random states explain nothing at first, so a few rounds under weakened priors let them find something.
  void start_at_random(Explorer& explorer) const {
    Features features(explorer, variable_);
    features.seed_at_random(features.size());
    for (Index turn = 0; turn < 3 * features.size(); ++turn) {
      explorer.update(variable_, features[turn % features.size()].slice());
      features.loosen_effects(turn % features.size());
    }
  }

  VarId variable_;
};

}  // namespace

std::shared_ptr<const Search> feature_search(VarId variable) {
  return std::make_shared<const FeatureSearch>(variable);
}

}  // namespace vmp::detail
