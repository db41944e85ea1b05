// Random responsibilities would give every component nearly the same average, from which sweeps part them
// slowly or not at all. So components start from children that lie far apart, as in k-means++.
#include <algorithm>

#include "src/density_factor.hpp"

namespace vmp::detail {
namespace {

constexpr double preference = 5;  // Nats in favour of the nearest seed.
constexpr int candidates_per_seed = 3;

/// The first statistic of the children, averaged for each element of the selector and standardised.
/// Elements without a child are NaN.
Table positions(Session& session, const Access& child, const IndexMap& selector_of_child, Index elements) {
  const Variable& variable = session.model().variables[child.variable()];
  const Table& moments = session.belief(child.variable()).moments[child.part()];
  const Index width = child.statistics().front().width;
  // Children of one element, such as the units at one time, are coordinates of their own if that is cheap.
  const Index siblings = moments.rows() % elements == 0 ? moments.rows() / elements : 1;
  Table sums = Table::Zero(elements, width * siblings), counts = Table::Zero(elements, siblings);
  std::vector<Index> seen(elements);
  for (Index n = 0; n < moments.rows(); ++n) {
    const Index element = selector_of_child[n], sibling = seen[element]++ % siblings;
    counts(element, sibling) += variable.weights.size() > 0 ? variable.weights[n] : 1;
    for (Index w = 0; w < width; ++w)
      sums(element, sibling * width + w) += moments(n, child.source_column(w));
  }
  for (Index column = 0; column < sums.cols(); ++column) {
    const auto count = counts.col(column / width);
    const double total = std::max(count.sum(), 1.0), mean = sums.col(column).sum() / total;
    const Column centred = (count > 0).select(sums.col(column) / count - mean, 0.0);
    sums.col(column) = centred / std::max(std::sqrt(centred.square().sum() / total), 1e-300);
  }
  sums.col(0) = (counts.rowwise().sum() > 0).select(sums.col(0), missing);
  return sums;
}

void prefer_nearest_seed(const Table& position, Random& random, Table& logits) {
  const Column present = position.col(0).isFinite().cast<double>();
  Column nearest = present * 1e100;
  std::vector<Index> owner(position.rows(), -1);
  for (Index component = 0; component < logits.cols() && nearest.sum() > 0; ++component) {
    std::discrete_distribution<Index> pick(nearest.begin(), nearest.end());
    Column best = nearest;
    for (int candidate = 0; candidate < candidates_per_seed; ++candidate) {
      const Column distance = (position.rowwise() - position.row(pick(random))).square().rowwise().sum();
      const Column closer = (distance < nearest).select(distance, nearest);
      if (closer.sum() < best.sum()) best = closer;
    }
    for (Index element = 0; element < position.rows(); ++element)
      if (best[element] < nearest[element]) owner[element] = component;
    nearest = best;
  }
  for (Index element = 0; element < position.rows(); ++element)
    if (owner[element] >= 0) logits(element, owner[element]) += preference;
}

}  // namespace

void seed_components(Session& session, Random& random, VarId selector, const Access& child,
                     const IndexMap& selector_of_child) {
  std::vector<Table> natural = session.belief(selector).natural;
  Table& logits = natural[0];
  if (logits.size() == 0) return;
  std::normal_distribution<> normal;
  const Variable& variable = session.model().variables[child.variable()];
  if (variable.indexed) {
    // Symbols have no distances, so each leans toward components of its own.
    const Table leaning = Table::NullaryExpr(child.width(), logits.cols(), [&] { return normal(random); });
    const Table& symbols = session.belief(child.variable()).moments[0];
    for (Index n = 0; n < symbols.rows(); ++n) {
      logits.row(selector_of_child[n]) += leaning.row(static_cast<Index>(symbols(n, 0)));
    }
  } else if (variable.is_latent()) {
    logits += Table::NullaryExpr(logits.rows(), logits.cols(), [&] { return normal(random); });
  } else {
    prefer_nearest_seed(positions(session, child, selector_of_child, logits.rows()), random, logits);
  }
  session.set(selector, {}, natural);
}

}  // namespace vmp::detail
