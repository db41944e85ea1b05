#include "neurons_eye/analysis/labels/best_label.hpp"

#include <algorithm>
#include <numeric>
#include <random>

#include "neurons_eye/analysis/labels/categories.hpp"
#include "neurons_eye/analysis/labels/occupancy.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// A set of values is named only if it matches this many times as well as any one value.
constexpr double worth_a_set = 1.2;
constexpr std::size_t most_values_for_sets = 100;

/// Some values of a label, and how a feature goes with them.
struct ValueMatch {
  std::vector<int> values;
  Occupancy inside, outside;
  double nmi = -1;
};

/// One feature over the stretches of one label: the runs of a value within a stimulus.
class LabelStretches {
 public:
  LabelStretches(const Result& result, Index feature, const Categories& label)
      : values_(label.values.size()) {
    Index time = 0;
    for (const Index bins : result.axes.stimulus_lengths) {
      for (Index bin = 0; bin < bins; ++bin, ++time) {
        const int value = label.value_at[time];
        if (value == Categories::unknown) continue;
        if (bin == 0 || value != label.value_at[time - 1]) {
          value_of_.push_back(value);
          occupancy_.emplace_back();
        }
        occupancy_.back().bins += 1;
        occupancy_.back().on += result.features(time, feature);
      }
    }
  }

  /// The best single value, and the best set. That takes the values with which the feature is most often on.
  std::pair<ValueMatch, ValueMatch> best() const {
    std::vector<Occupancy> of_value(values_);
    Occupancy all;
    for (std::size_t i = 0; i < value_of_.size(); ++i) {
      for (Occupancy* sum : {&of_value[value_of_[i]], &all})
        *sum = {sum->bins + occupancy_[i].bins, sum->on + occupancy_[i].on};
    }
    std::vector<int> order(values_);
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, std::greater(), [&](int value) { return of_value[value].mean(); });
    const auto consider = [&](ValueMatch& match, auto first, auto last, const Occupancy& inside) {
      const Occupancy outside{all.bins - inside.bins, all.on - inside.on};
      // A tie, as between a label's two values, goes to the one that the feature is on with.
      if (const double nmi = occupancy_nmi(inside, outside); nmi > match.nmi + 1e-9)
        match = {{first, last}, inside, outside, nmi};
    };
    ValueMatch single, set;
    Occupancy so_far;
    for (auto value = order.begin(); value != order.end(); ++value) {
      consider(single, value, value + 1, of_value[*value]);
      so_far = {so_far.bins + of_value[*value].bins, so_far.on + of_value[*value].on};
      if (values_ <= most_values_for_sets) consider(set, order.begin(), value + 1, so_far);
    }
    return {single, set};
  }

  /// The chance levels of both. It leaves the values shuffled.
  std::pair<double, double> chance() {
    const std::size_t shuffles = value_of_.size() > 2000 ? 19 : 199;
    std::mt19937_64 random(1);
    std::vector<double> singles, sets;
    while (singles.size() < shuffles) {
      for (std::size_t i = value_of_.size(); i > 1; --i) std::swap(value_of_[i - 1], value_of_[random() % i]);
      const auto [single, set] = best();
      singles.push_back(single.nmi);
      sets.push_back(set.nmi);
    }
    std::ranges::sort(singles);
    std::ranges::sort(sets);
    return {singles[shuffles - (shuffles + 1) / 20], sets[shuffles - (shuffles + 1) / 20]};
  }

 private:
  std::size_t values_;
  std::vector<int> value_of_;
  std::vector<Occupancy> occupancy_;
};

BestLabel match_one(const Result& result, Index feature, const Categories& label) {
  LabelStretches stretches(result, feature, label);
  auto [single, set] = stretches.best();
  const auto [single_chance, set_chance] = stretches.chance();
  const bool as_set =
      set.nmi > worth_a_set * single.nmi && (set.nmi > set_chance || single.nmi <= single_chance);
  ValueMatch& match = as_set ? set : single;
  BestLabel best{label.name,
                 {},
                 match.nmi,
                 match.inside.mean(),
                 match.outside.mean(),
                 as_set ? set_chance : single_chance};
  std::ranges::sort(match.values);
  for (const int value : match.values) best.values.push_back(label.values[value]);
  return best;
}

}  // namespace

std::vector<std::optional<BestLabel>> best_labels(const Result& result, const Labels& labels) {
  std::vector<std::optional<BestLabel>> all(result.features_used());
  const auto merit = [](const BestLabel& match) {
    return std::pair(match.nmi > std::max(match.chance, weakest_match), match.nmi);
  };
  for (const Categories& label : categorise(labels, result.axes.times())) {
    for (Index k = 0; k < std::ssize(all) && !label.values.empty(); ++k) {
      const BestLabel match = match_one(result, k, label);
      if (!all[k] || merit(match) > merit(*all[k])) all[k] = match;
    }
  }
  return all;
}

}  // namespace vmp::neurons_eye::detail
