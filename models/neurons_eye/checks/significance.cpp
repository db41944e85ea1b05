#include "neurons_eye/checks/significance.hpp"

#include <algorithm>
#include <boost/math/distributions/students_t.hpp>
#include <numeric>

#include "vmp/array.hpp"

namespace vmp::neurons_eye::detail {

double upper_tail(double t, double freedom) {
  if (!std::isfinite(t) || !(freedom > 0)) return 1;
  using InDouble = boost::math::policies::policy<boost::math::policies::promote_double<false>>;
  return cdf(boost::math::students_t_distribution<double, InDouble>(freedom), -t);
}

double p_of_positive_sum(const std::vector<std::vector<double>>& groups) {
  double total = 0, variance = 0, satterthwaite = 0;
  const auto add = [&](const std::vector<double>& scores) {
    const auto size = static_cast<double>(scores.size());
    if (size < 2) return;  // A lone score has no measure of its spread, so it is no evidence.
    const double sum = std::accumulate(scores.begin(), scores.end(), 0.0);
    double own = 0;
    for (const double score : scores) own += std::pow(score - sum / size, 2) * size / (size - 1);
    total += sum;
    variance += own;
    satterthwaite += own * own / (size - 1);
  };
  std::vector<double> singles;
  for (const std::vector<double>& scores : groups) {
    add(scores);
    if (scores.size() == 1) singles.push_back(scores[0]);
  }
  add(singles);
  return upper_tail(total / std::sqrt(variance), variance * variance / satterthwaite);
}

std::vector<double> holm(const std::vector<double>& p_values) {
  std::vector<Index> order(p_values.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](Index i) { return p_values[i]; });
  std::vector<double> adjusted(p_values.size());
  double so_far = 0, left = static_cast<double>(p_values.size());
  for (const Index i : order) adjusted[i] = so_far = std::clamp(p_values[i] * left--, so_far, 1.0);
  return adjusted;
}

double discovery_threshold(std::vector<double> p_values) {
  constexpr double significance = 0.05;
  std::ranges::sort(p_values);
  for (Index rank = std::ssize(p_values); rank > 0; --rank)
    if (p_values[rank - 1] * std::ssize(p_values) <= significance * rank) return p_values[rank - 1];
  return -1;
}

}  // namespace vmp::neurons_eye::detail
