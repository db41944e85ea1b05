#include "search/features/turn.hpp"

#include <algorithm>
#include <cmath>

namespace vmp::detail {
namespace {

constexpr double size_of_least_effort = 160'000, most_effort = 4;
/// Local variables hide features once they leave less than this share of the squared residuals.
constexpr double hiding_share = 0.4;

int effort_for(const Slot& slot) {
  const Structure& graph = slot.explorer().graph();
  Index size = whole_count(graph[slot.variable()].plates);
  for (const FactorId factor : slot.neighbours().likelihoods) {
    const Variable& child = graph[graph.child(factor)];
    const auto is_present = [](double value) { return !std::isnan(value); };
    const Index own = child.values ? std::ranges::count_if(*child.values, is_present) : count(child.plates);
    size += static_cast<Index>(Shards(child.plates).sum(static_cast<double>(own)));
  }
  const double effort = std::ceil(std::sqrt(size_of_least_effort / static_cast<double>(size)));
  return static_cast<int>(std::min(effort, most_effort));
}

}  // namespace

FeatureTurn::FeatureTurn(Explorer& searching, VarId variable)
    : explorer(searching), judge(searching), features(searching, variable), effort(effort_for(features[0])) {
  judge.settle(10 * Judge::settled_gain);
  peek([&] { survey(); });
}

void FeatureTurn::peek(const std::function<void()>& change) {
  explorer.attempt([&] {
    change();
    return HUGE_VAL;
  });
}

void FeatureTurn::survey() {
  const Slot& first = features[0];
  bool are_hidden = false;
  if (!first.neighbours().locals.empty()) {
    const double left = ResidualMatrix(first).sums_of_squares().sum();
    features.clear_locals();
    are_hidden = left < hiding_share * ResidualMatrix(first).sums_of_squares().sum();
    is_clearing = are_hidden && first.can_integrate();
  }
  for (const Index feature : first.is_learned() ? features.in_use() : std::vector<Index>{})
    features.retire(feature);
  data_.emplace(first).standardise(are_hidden);
}

Table FeatureTurn::patterns() {
  Table result;
  peek([&] {
    if (is_clearing) features.clear_locals();
    result = residual_patterns(ResidualMatrix(features[0]).standardise(is_clearing), explorer.random());
  });
  return result;
}

void FeatureTurn::make(const std::function<void()>& change) {
  if (is_clearing) features.clear_locals();
  change();
  if (is_clearing) polish(features.in_use(), std::min(effort, 3));
}

bool FeatureTurn::attempt(double margin, const std::function<void()>& change) {
  return judge.attempt(margin, [&] { make(change); });
}

void FeatureTurn::polish(const std::vector<Index>& some, int rounds) {
  for (int round = 1; round <= rounds; ++round) {
    for (const Index feature : some) {
      const Slot& slot = features[feature];
      slot.impose(slot.evidence(is_clearing));
      round < rounds ? slot.refit_effects() : slot.refit(1);
    }
  }
  if (is_clearing) features.refit_locals();
}

void FeatureTurn::cool(double nats, int steps) {
  const std::vector<Index> used = features.in_use();
  if (used.empty()) return;
  std::vector<double> typical;
  for (const Index feature : used) {
    const Table evidence = features[feature].evidence(is_clearing).max(-1e6);
    typical.push_back((evidence.rowwise().maxCoeff() - evidence.rowwise().minCoeff()).mean());
  }
  std::ranges::sort(typical);
  const double first_share = std::min(0.5, nats / typical[typical.size() / 2]);
  for (int left = steps - 1; left >= 0; --left) {
    for (const Index feature : used) {
      const Slot& slot = features[feature];
      slot.impose(std::pow(first_share, left / (steps - 1.0)) * slot.evidence(is_clearing));
      slot.refit_effects();
    }
  }
}

}  // namespace vmp::detail
