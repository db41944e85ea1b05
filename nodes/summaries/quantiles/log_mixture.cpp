// Each uncertain term doubles the components of the mixture, so close ones are merged to keep the cost linear
// in the number of terms.
#include "summaries/quantiles/log_mixture.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "summaries/quantiles/bisect.hpp"

namespace vmp::detail::summaries {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();
constexpr int most_components = 32;

struct Component {
  double weight;
  Cumulants log;

  /// Ward's criterion, on the distance between both the means and the spreads.
  double loss_from_merging(const Component& other) const {
    const double gap = other.log.mean - log.mean;
    const double squared_spread_gap =
        log.variance + other.log.variance - 2 * std::sqrt(log.variance * other.log.variance);
    return (gap * gap + squared_spread_gap) * weight * other.weight / (weight + other.weight);
  }

  void absorb(const Component& other) {
    const double share = other.weight / (weight + other.weight), gap = other.log.mean - log.mean;
    weight += other.weight;
    log.mean += share * gap;
    log.variance += share * (other.log.variance - log.variance) + share * (1 - share) * gap * gap;
    log.third += share * (other.log.third - log.third);
  }
};

/// The log-Gamma distribution that has these cumulants.
struct Matched {
  double mean;
  double deviation;
  LogGammaShape shape;

  Matched() = default;
  explicit Matched(const Cumulants& log)
      : mean(log.mean),
        deviation(std::max(std::sqrt(log.variance), 1e-12)),
        shape(log.third / (deviation * deviation * deviation)) {}

  double cdf(double x) const { return shape.cdf((x - mean) / deviation); }
  double quantile(const Level& level) const { return mean + shape.quantile(level) * deviation; }
};

class Mixture {
 public:
  explicit Mixture(const Cumulants& certain) { components_[0] = {1, certain}; }

  void add(const UncertainTerm& term) {
    if (size_ > most_components / 2) reduce_to_half();
    std::array<Component, most_components / 2> absent, present;
    for (int i = 0; i < size_; ++i) {
      absent[i] = present[i] = components_[i];
      absent[i].weight *= 1 - term.probability;
      present[i].weight *= term.probability;
      present[i].log += term.log;
    }
    std::merge(absent.begin(), absent.begin() + size_, present.begin(), present.begin() + size_,
               components_.begin(),
               [](const Component& a, const Component& b) { return a.log.mean < b.log.mean; });
    size_ *= 2;
  }

  void quantiles(const std::vector<const Level*>& levels, double* out) const {
    std::array<Matched, most_components> matched;
    double narrowest = 1;
    for (int i = 0; i < size_; ++i) {
      matched[i] = Matched(components_[i].log);
      narrowest = std::min(narrowest, matched[i].deviation);
    }
    for (const Level* level : levels) {
      // A quantile of the mixture lies between those of its components; with one, there is nothing to search.
      double least = infinity, most = -infinity;
      for (int i = 0; i < size_; ++i) {
        const double own = matched[i].quantile(*level);
        least = std::min(least, own);
        most = std::max(most, own);
      }
      *out++ = bisect(least, most, 0.01 * narrowest, [&](double x) {
        double below = 0;
        for (int i = 0; i < size_; ++i) below += components_[i].weight * matched[i].cdf(x);
        return below < level->probability;
      });
    }
  }

 private:
  /// Merges the closest neighbours, one pair at a time.
  void reduce_to_half() {
    std::array<double, most_components> losses;
    const auto measure = [&](int i) {
      if (i >= 0 && i + 1 < size_) losses[i] = components_[i].loss_from_merging(components_[i + 1]);
    };
    for (int i = 0; i < size_; ++i) measure(i);
    while (size_ > most_components / 2) {
      const int first =
          static_cast<int>(std::min_element(losses.begin(), losses.begin() + size_ - 1) - losses.begin());
      components_[first].absorb(components_[first + 1]);
      --size_;
      for (int i = first + 1; i < size_; ++i) components_[i] = components_[i + 1];
      for (int i = first + 1; i + 1 < size_; ++i) losses[i] = losses[i + 1];
      measure(first - 1);
      measure(first);
    }
  }

  std::array<Component, most_components> components_;  ///< By increasing mean.
  int size_ = 1;
};

double mean_square(const UncertainTerm& term) { return term.log.mean * term.log.mean + term.log.variance; }

/// Of the term times its indicator.
Cumulants overall(const UncertainTerm& term) {
  const double p = term.probability, both = p * (1 - p), mean = term.log.mean;
  return {p * mean, p * term.log.variance + both * mean * mean,
          p * term.log.third + both * mean * (3 * term.log.variance + (1 - 2 * p) * mean * mean)};
}

}  // namespace

void product_quantiles(Cumulants certain, std::span<UncertainTerm> uncertain,
                       const std::vector<const Level*>& levels, double* quantiles) {
  if (!std::isfinite(certain.mean)) {
    std::fill_n(quantiles, levels.size(), std::exp(certain.mean));
    return;
  }
  // The largest terms come last, where merging has not blurred them.
  std::sort(uncertain.begin(), uncertain.end(),
            [](const auto& a, const auto& b) { return mean_square(a) < mean_square(b); });
  // A term well within the spread so far only widens it, and needs no components of its own.
  auto term = uncertain.begin();
  for (; term != uncertain.end() && mean_square(*term) < certain.variance / 2; ++term)
    certain += overall(*term);
  Mixture mixture(certain);
  for (; term != uncertain.end(); ++term) mixture.add(*term);
  mixture.quantiles(levels, quantiles);
  for (std::size_t i = 0; i < levels.size(); ++i) quantiles[i] = std::exp(quantiles[i]);
}

}  // namespace vmp::detail::summaries
