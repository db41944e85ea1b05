// The feature search. Sweeps alone blend features and seldom prune them, so this starts with none and tries
// changes, keeping each only if the ELBO rises:
// - add: a new feature from a pattern in the residuals;
// - unmix: new features from the independent components of their effects, which undoes Boolean recodings;
// - anneal: weaken the evidence and restore it slowly, which frees stretches where two features are stuck
//   in each other's place;
// - flip: swap a feature's on and off; or for more than two states, all that a mixture's search tries;
// - drop: take a feature out of use;
// - replace: drop one and add another.
//
// Variables with an element for each observation, such as noise gains, can explain the data without any
// feature, and then leave a new one no evidence. Where they do, every change is made with them cleared or
// integrated out.
#include <Eigen/Cholesky>
#include <algorithm>

#include "search/features.hpp"
#include "search/states.hpp"

namespace vmp::detail {
namespace {

constexpr int most_rounds = 8, tries_to_add = 3, most_anneals = 8, annealing_steps = 8;
constexpr int trial_sweeps = 2, random_start_rounds = 3, polishing_rounds = 3;
/// In nats. A retired feature and an idle one differ by about this much for no reason in the data.
constexpr double least_gain = 3;
/// Local variables hide features once they leave less than this share of the squared residuals.
/// In ample data a feature shows through more, and clearing costs more.
constexpr double hiding_share = 0.7, hiding_share_of_ample_data = 0.2;
constexpr Index ample_entries = 300'000;
constexpr int tries_to_add_to_thin_data = 8;
constexpr double thin_share = 0.8;
constexpr Index most_thin_entries = 50'000;
constexpr Index features_to_drop = 3, features_to_replace = 10;

double correlation(const Column& left, const Column& right) {
  return std::abs(
      (left - left.mean()).matrix().normalized().dot((right - right.mean()).matrix().normalized()));
}

bool is_ample(const ResidualMatrix& data) { return data.entries() >= ample_entries; }

Column as_switch(const Column& log_odds) { return (log_odds > 0).cast<double>(); }

/// One turn of the search.
class FeatureTurn {
 public:
  FeatureTurn(Explorer& explorer, VarId variable)
      : explorer_(explorer), judge_(explorer), features_(explorer, variable) {}

  void search() {
    judge_.settle(10 * Judge::settled_gain);
    if (!survey()) return;
    if (!features_[0].is_learned()) return anneal();
    for (int round = 0; round < most_rounds; ++round) {
      grow();
      const double grown = explorer_.elbo();
      if (features_[0].states() > 2) regroup();
      for (int count = 0; count < most_rounds; ++count)
        if (!unmix_any()) break;
      anneal();
      for (const Index feature : features_.in_use()) relabel(feature);
      judge_.settle();
      for (const Index feature : weakest(features_to_drop)) attempt(0, [&] { features_.retire(feature); });
      if (is_full())
        for (const Index feature : weakest(features_to_replace)) replace(feature);
      if (explorer_.elbo() - grown < std::max(least_gain, 10 * explorer_.brief().tolerance * std::abs(grown)))
        break;
    }
  }

 private:
  bool is_full() const { return std::ssize(features_.in_use()) == features_.size(); }
  /// Whether the data are few and full of holes. Patterns are then unreliable, and tries are cheap.
  bool is_thin() const {
    return features_[0].states() == 2 && data_->entries() < most_thin_entries &&
           data_->observed() < thin_share * data_->rows() * data_->columns();
  }

  /// Looks at the posterior as `change` leaves it, and puts it back.
  void peek(const std::function<void()>& change) {
    explorer_.attempt([&] {
      change();
      return HUGE_VAL;
    });
  }

  /// Finds out whether local variables hide features, and keeps the data as they look without any. False if
  /// the likelihoods give no residuals.
  bool survey() {
    peek([&] {
      const Slot& first = features_[0];
      if (!first.neighbours().locals.empty()) {
        const double left = ResidualMatrix(first).sum_of_squares();
        features_.clear_locals();
        const ResidualMatrix cleared(first);
        const double share = is_ample(cleared) ? hiding_share_of_ample_data : hiding_share;
        are_hidden_ = left < share * cleared.sum_of_squares();
        is_clearing_ = are_hidden_ && first.can_integrate();
      }
      for (const Index feature : first.is_learned() ? features_.in_use() : std::vector<Index>{})
        features_.retire(feature);
      data_.emplace(first).standardise(are_hidden_);
    });
    return data_ && data_->entries() > 0;
  }

  Table patterns() {
    Table result;
    peek([&] {
      if (is_clearing_) features_.clear_locals();
      result = residual_patterns(ResidualMatrix(features_[0]).standardise(is_clearing_), explorer_.random());
    });
    return result;
  }

  std::vector<Index> weakest(Index count) const {
    std::vector<std::pair<double, Index>> ranked;
    for (const Index feature : features_.in_use()) ranked.emplace_back(features_.strength(feature), feature);
    std::ranges::sort(ranked);
    std::vector<Index> result;
    for (const auto& [strength, feature] : ranked)
      if (std::ssize(result) < count || strength < least_strength) result.push_back(feature);
    return result;
  }

  /// Makes `change` with nothing hiding it, lets the features adjust to it, and brings the local variables
  /// back.
  void in_the_clear(const std::function<void()>& change) {
    if (is_clearing_) features_.clear_locals();
    change();
    if (!is_clearing_) return;
    for (int round = 0; round < polishing_rounds; ++round) {
      for (const Index feature : features_.in_use()) {
        features_[feature].impose(features_[feature].evidence(true));
        features_[feature].refit(1);
      }
    }
    features_.refit_locals();
  }

  bool attempt(double margin, const std::function<void()>& change, const Slice& focus = {}) {
    const auto cleared = [&] { in_the_clear(change); };
    return focus.plate && !is_clearing_ ? judge_.attempt(margin, cleared, features_.nearby(), focus)
                                        : judge_.attempt(margin, cleared);
  }

  void grow() {
    add_features();
    if (!are_hidden_ || is_clearing_) return;
    // Without a way to integrate them out, clearing them makes for rough features: good only as a last
    // resort.
    is_clearing_ = true;
    add_features();
    is_clearing_ = false;
  }

  void add_features() {
    const int tries = is_thin() ? tries_to_add_to_thin_data : tries_to_add - (is_ample(*data_) ? 1 : 0);
    for (int failures = 0; !is_full() && failures < tries;) {
      Index free = 0;
      while (!explorer_.is_skipped(features_[free].slice())) ++free;
      const double before = explorer_.elbo(), margin = least_gain + features_.cost_of_retirement(free);
      const bool added = explorer_.attempt([&] {
        seed_from_residuals(free);
        if (failures >= tries_to_add - 1 && is_thin()) in_the_clear([&] { cool(0.5, true); });
        const double drift = judge_.chase(before + margin);
        return features_.strength(free) < least_strength && !is_clearing_ ? HUGE_VAL : margin + drift;
      });
      failures = added ? 0 : failures + 1;
      if (added) judge_.settle(std::max(Judge::settled_gain, (explorer_.elbo() - before) / 50));
    }
    judge_.settle();
  }

  /// A selector among the effects learns nothing while there is no feature, and would stay undecided after.
  void start_undecided_selectors() {
    for (const VarId id : features_[0].neighbours().selectors) {
      const Slot selector(explorer_, id);
      if (!selector.slice().plate && selector.is_learned() && has_no_evidence(selector))
        start_from_data(selector);
    }
  }

  /// Tries each distinct pattern briefly, then each labelling of the best, and leaves the best of all.
  void seed_from_residuals(Index feature) {
    const Table scores = patterns();
    start_undecided_selectors();
    const Explorer::Mark start = explorer_.mark();
    std::optional<std::pair<double, Explorer::Mark>> best;
    const auto try_seed = [&](const Column& log_odds, Index state) {
      explorer_.rewind(start);
      in_the_clear([&] { features_.seed(feature, features_.evidence_from(log_odds, state)); });
      for (int count = 0; count < trial_sweeps; ++count)
        explorer_.sweep(features_.nearby(), features_[feature].slice());
      if (!best || explorer_.elbo() > best->first) best.emplace(explorer_.elbo(), explorer_.mark());
    };
    std::vector<Column> tried;
    for (Index pattern = 0; pattern < scores.cols(); ++pattern) {
      const Column log_odds = threshold(scores.col(pattern)), on = as_switch(log_odds);
      if (std::ranges::any_of(tried, [&](const Column& other) { return correlation(on, other) > 0.8; }))
        continue;
      tried.push_back(on);
      try_seed(log_odds, 0);
    }
    if (!best) return;
    explorer_.rewind(best->second);
    const Column found = log_odds_of(feature);
    try_seed(-found, 0);
    for (Index state = 1; features_[0].states() > 2 && state < features_[0].states(); ++state)
      for (const double sign : {1, -1}) try_seed(sign * found, state);
    explorer_.rewind(best->second);
  }

  /// Of not being off.
  Column log_odds_of(Index feature) const {
    const Column off = features_[feature].probabilities().col(0).max(1e-9).min(1 - 1e-9);
    return ((1 - off) / off).log();
  }

  void relabel(Index feature) {
    if (features_[feature].states() == 2) {
      const auto flip = [&] { features_.seed(feature, features_.evidence_from(-log_odds_of(feature))); };
      attempt(least_gain + judge_.drift(), flip, features_[feature].slice());
      return;
    }
    std::vector<Slot> peers;
    for (const Index other : features_.in_use())
      if (other != feature) peers.push_back(features_[other]);
    improve_states(judge_, features_[feature], peers);
  }

  void anneal() {
    if (features_.in_use().size() < (is_clearing_ ? 1 : 2)) return;
    for (int count = 0, failures = 0; count < most_anneals && failures < 2; ++count) {
      const bool kept = attempt(least_gain, [&] { cool(count % 4 < 2 ? 0.5 : 0.2, count % 2 == 1); });
      failures = kept ? 0 : failures + 1;
    }
  }

  /// Starts where a typical feature has only `nats` of evidence at each time, and restores the rest in steps.
  void cool(double nats, bool with_effects) {
    const std::vector<Index> used = features_.in_use();
    std::vector<double> typical;
    for (const Index feature : used) {
      const Table evidence = features_[feature].evidence(is_clearing_).max(-1e6);
      typical.push_back((evidence.rowwise().maxCoeff() - evidence.rowwise().minCoeff()).mean());
    }
    if (typical.empty()) return;
    std::ranges::sort(typical);
    const double first_share = std::min(0.5, nats / typical[typical.size() / 2]);
    for (int step = 0; step < annealing_steps; ++step) {
      for (const Index feature : used) {
        const Slot& slot = features_[feature];
        slot.impose(std::pow(first_share, 1 - 1.0 * step / annealing_steps) * slot.evidence(is_clearing_));
        if (with_effects) slot.refit(1);
      }
    }
  }

  void replace(Index feature) {
    judge_.attempt(least_gain, [&] {
      in_the_clear([&] { features_.retire(feature); });
      explorer_.sweep();
      seed_from_residuals(feature);
      in_the_clear([&] { cool(1.5, true); });
    });
  }

  /// The fitted features alone would come back as they are, being two-valued already. With the leading
  /// patterns of the residuals they span the data's own signal. When all features are in use, one source
  /// more is sought and the strongest are kept: too few features would otherwise each hold a blend.
  bool unmix_any() {
    constexpr Index borrowed = 2;
    const std::vector<Index> used = features_.in_use();
    const Index size = std::ssize(used), each = features_[0].states() - 1;
    const Table leading = size > 0 ? patterns() : Table();
    if (leading.size() == 0) return false;
    Table signals(features_[0].size(), size * each + borrowed);
    for (Index i = 0; i < size; ++i)
      signals.middleCols(i * each, each) = features_[used[i]].probabilities().rightCols(each);
    signals.rightCols(borrowed) = leading.leftCols(borrowed);
    const Table present = signals.leftCols(size * each), effects = effects_of(signals);
    for (const Index rank : {size - 1, size, size - 2, size + 1}) {
      if (rank < 1 || (rank > size && !is_full())) continue;
      if (rebuild_from(unmix(signals, effects, rank).leftCols(std::min(rank, size)), used, present))
        return true;
    }
    return false;
  }

  /// A feature with more than two states spans several directions of the data. This starts all afresh from
  /// clusters in groups of directions that are independent of each other.
  void regroup() {
    const std::vector<Index> used = features_.in_use();
    const Index each = features_[0].states() - 1;
    for (Index size = std::ssize(used); size >= std::max<Index>(std::ssize(used) - 2, 1); --size) {
      const Table points = embed(*data_, size * each, explorer_.random());
      if (points.cols() < size * each) continue;
      const bool kept = attempt(least_gain, [&] {
        for (const Index feature : features_.in_use()) features_.retire(feature);
        const std::vector<Table> groups = independent_groups(points, each);
        for (Index k = 0; k < size; ++k)
          features_.seed(k, clustered_evidence(groups[k], data_->presence(), each + 1, explorer_.random()));
        for (const Index feature : features_.in_use()) features_[feature].refit(2);
      });
      if (kept && std::ssize(features_.in_use()) < std::ssize(used)) break;
    }
  }

  /// By column of the data, its regression on the signals.
  Table effects_of(const Table& signals) const {
    const Table centred = signals.rowwise() - signals.colwise().mean();
    Eigen::MatrixXd spread = centred.matrix().transpose() * centred.matrix();
    spread.diagonal() = spread.diagonal().array() * (1 + 1e-6) + 1e-6;
    return spread.llt().solve(data_->transposed_times(centred).matrix().transpose()).transpose();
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
      for (const Index feature : used) features_.retire(feature);
      for (std::size_t s = 0; s < seeds.size(); ++s)
        features_.seed(used[s], features_.evidence_from(seeds[s]));
      for (int round = 0; round < 2; ++round)
        for (std::size_t s = 0; s < seeds.size(); ++s) features_[used[s]].refit(1);
      // The sources of a recoding come out rough, and would stick as they are.
      if (fewer) cool(0.5, true);
    });
  }

  Explorer& explorer_;
  Judge judge_;
  Features features_;
  std::optional<ResidualMatrix> data_;  ///< The residuals without any feature.
  bool are_hidden_ = false;             ///< Whether local variables hide features.
  bool is_clearing_ = false;            ///< Whether changes are now made with those cleared.
};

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
    std::normal_distribution<> normal(0, std::sqrt(2));
    for (Index k = 0; k < features.size(); ++k)
      features.seed(k, Table::NullaryExpr(features[k].size(), features[k].states(),
                                          [&] { return normal(explorer.random()); }));
    for (int round = 0; round < random_start_rounds; ++round) {
      for (Index feature = 0; feature < features.size(); ++feature) {
        explorer.update(variable_, features[feature].slice());
        features.loosen_effects(feature);
      }
    }
  }

  void improve(Explorer& explorer) const override {
    if (explorer.brief().searching)
      with_idle_features_retired(explorer, variable_, [&] { FeatureTurn(explorer, variable_).search(); });
  }

 private:
  VarId variable_;
};

}  // namespace

std::shared_ptr<const Search> feature_search(VarId variable) {
  return std::make_shared<const FeatureSearch>(variable);
}

}  // namespace vmp::detail
