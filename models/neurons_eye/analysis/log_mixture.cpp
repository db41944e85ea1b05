#include "neurons_eye/analysis/log_mixture.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "neurons_eye/analysis/bisect.hpp"

namespace vmp::neurons_eye::detail {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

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

  Interval interval() const {
    const Interval z = shape.interval();
    return {mean + z.lower * deviation, mean + z.upper * deviation};
  }
};

}  // namespace

void LogMixture::add(const Cumulants& term, double probability) {
  std::array<Component, most_components> absent, present;
  for (int i = 0; i < size_; ++i) {
    absent[i] = present[i] = components_[i];
    absent[i].weight *= 1 - probability;
    present[i].weight *= probability;
    present[i].log += term;
  }
  std::merge(absent.begin(), absent.begin() + size_, present.begin(), present.begin() + size_,
             components_.begin(),
             [](const Component& a, const Component& b) { return a.log.mean < b.log.mean; });
  size_ *= 2;
  if (size_ > most_components) reduce();
}

double LogMixture::Component::loss_from_merging(const Component& other) const {
  const double gap = other.log.mean - log.mean;
  return gap * gap * weight * other.weight / (weight + other.weight);
}

void LogMixture::Component::absorb(const Component& other) {
  const double share = other.weight / (weight + other.weight), gap = other.log.mean - log.mean;
  weight += other.weight;
  log.mean += share * gap;
  log.variance += share * (other.log.variance - log.variance) + share * (1 - share) * gap * gap;
  log.third += share * (other.log.third - log.third);
}

// Ward's rule, in rounds: merge the neighbours whose loss is least, each component once per round.
void LogMixture::reduce() {
  while (size_ > most_components) {
    std::array<double, 2 * most_components> losses, ranked;
    const int pairs = size_ - 1, excess = size_ - most_components;
    for (int i = 0; i < pairs; ++i)
      ranked[i] = losses[i] = components_[i].loss_from_merging(components_[i + 1]);
    std::nth_element(ranked.begin(), ranked.begin() + excess - 1, ranked.begin() + pairs);
    int kept = 0;
    for (int i = 0; i < size_; ++i, ++kept) {
      components_[kept] = components_[i];
      if (i < pairs && !(losses[i] > ranked[excess - 1])) components_[kept].absorb(components_[++i]);
    }
    size_ = kept;
  }
}

Interval LogMixture::rate_interval() const {
  std::array<Matched, most_components> matched;
  // A quantile of the mixture lies between those of its components; with one, there is nothing to search.
  Interval least{infinity, infinity}, most{-infinity, -infinity};
  double narrowest = infinity;
  for (int i = 0; i < size_; ++i) {
    matched[i] = Matched(components_[i].log);
    const Interval own = matched[i].interval();
    least = {std::min(least.lower, own.lower), std::min(least.upper, own.upper)};
    most = {std::max(most.lower, own.lower), std::max(most.upper, own.upper)};
    narrowest = std::min(narrowest, matched[i].deviation);
  }
  const auto quantile = [&](double p, double low, double high) {
    return std::exp(bisect(low, high, 0.01 * std::min(narrowest, 1.0), [&](double x) {
      double below = 0;
      for (int i = 0; i < size_; ++i) below += components_[i].weight * matched[i].cdf(x);
      return below < p;
    }));
  };
  return {quantile(tail_probability, least.lower, most.lower),
          quantile(1 - tail_probability, least.upper, most.upper)};
}

}  // namespace vmp::neurons_eye::detail
