#pragma once

#include <array>

#include "neurons_eye/analysis/log_gamma_shape.hpp"

namespace vmp::neurons_eye::detail {

/// The first three, which add over independent terms.
struct Cumulants {
  double mean;
  double variance;
  double third;

  Cumulants& operator+=(const Cumulants& term) {
    mean += term.mean;
    variance += term.variance;
    third += term.third;
    return *this;
  }

  Cumulants times(double x) const { return {x * mean, x * x * variance, x * x * x * third}; }
};

/// The distribution of a log rate: a sum of independent terms, some present only with a probability.
/// Each of those doubles the components, so the closest are merged to keep the cost linear in the terms.
class LogMixture {
 public:
  explicit LogMixture(const Cumulants& certain) { components_[0] = {1, certain}; }

  void add(const Cumulants& term, double probability);

  /// The central 95% interval of the rate itself.
  Interval rate_interval() const;

 private:
  static constexpr int most_components = 16;

  struct Component {
    double weight;
    Cumulants log;

    /// The variance that would move from between the two to within them.
    double loss_from_merging(const Component& other) const;
    void absorb(const Component& other);
  };

  void reduce();

  std::array<Component, 2 * most_components> components_;  ///< By increasing mean.
  int size_ = 1;
};

}  // namespace vmp::neurons_eye::detail
