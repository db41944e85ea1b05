#include "src/calibrate/tilts.hpp"

#include <Eigen/Cholesky>
#include <algorithm>

namespace vmp::detail {
namespace {

/// An element's moments, and then its mean.
Eigen::VectorXd moments_and_mean(const Family& family, const Eigen::VectorXd& natural) {
  Index first = 0, width = 0, all = 0;
  for (const Family::Quantity& quantity : family.quantities()) {
    if (quantity.name == "mean") std::tie(first, width) = std::pair(all, shape_size(quantity.shape));
    all += shape_size(quantity.shape);
  }
  const auto span = [](auto& vector) { return std::span(vector.data(), vector.size()); };
  Eigen::VectorXd moments = Eigen::VectorXd::Zero(natural.size()), quantities = Eigen::VectorXd::Zero(all);
  family.expect(span(natural), span(moments));
  family.describe(span(natural), span(moments), span(quantities));
  Eigen::VectorXd both(natural.size() + width);
  both << moments, quantities.segment(first, width);
  return both;
}

}  // namespace

std::optional<MeanMap> MeanMap::of(const Vertex& variable, const Belief& belief) {
  const std::vector<std::string> known = variable.family->field_names();
  if (variable.pooled || variable.family->is_discrete() || std::ranges::count(known, "mean") == 0 ||
      std::ranges::count(known, "variance") == 0)
    return {};
  MeanMap map;
  const Table &moments = belief.moments[0], mean = variable.family->field("mean", belief).values;
  map.variance_ = variable.family->field("variance", belief).values;
  if (mean.rows() != moments.rows() || mean.size() != map.variance_.size() || mean.size() == 0) return {};
  for (; map.column_ + mean.cols() <= moments.cols(); ++map.column_)
    if (((moments.middleCols(map.column_, mean.cols()) - mean).abs() <= 1e-12 * mean.abs()).all()) return map;
  const auto* family = dynamic_cast<const Family*>(variable.family.get());
  if (!family) return {};
  map.differentiate(*family, belief);
  return map;
}

void MeanMap::differentiate(const Family& family, const Belief& belief) {
  const Index statistics = belief.natural[0].cols();
  for (Index element = 0; element < belief.natural[0].rows(); ++element) {
    const Eigen::VectorXd natural = belief.natural[0].row(element);
    Eigen::MatrixXd slopes(statistics + width(), statistics);
    for (Index s = 0; s < statistics; ++s) {
      // The step shrinks until both ends are distributions, since a parameter may lie near its bound.
      for (double step = 1e-5 * std::max(std::abs(natural[s]), 1.0); step > 1e-30; step /= 1000) {
        const Eigen::VectorXd change = step * Eigen::VectorXd::Unit(statistics, s);
        slopes.col(s) =
            (moments_and_mean(family, natural + change) - moments_and_mean(family, natural - change)) /
            (2 * step);
        if (slopes.col(s).allFinite() && slopes(s, s) >= 0) break;
      }
    }
    Eigen::MatrixXd covariance = slopes.topRows(statistics);
    covariance.diagonal() *= 1 + 1e-9;
    by_natural_.emplace_back(slopes.bottomRows(width()));
    tilts_.emplace_back(covariance.ldlt().solve(by_natural_.back().transpose()));
  }
}

void MeanMap::add_tilt(Index entry, double amount, Table& message) const {
  const Index element = entry / width(), position = entry % width();
  if (tilts_.empty()) {
    message(element, column_ + position) += amount;
  } else {
    message.row(element) += amount * tilts_[element].col(position).array().transpose();
  }
}

Column MeanMap::follow(const Belief& change) const {
  Column entries(variance_.size());
  for (Index element = 0; element < variance_.rows(); ++element) {
    auto own = entries.segment(element * width(), width());
    if (tilts_.empty()) {
      own = change.moments[0].row(element).segment(column_, width());
    } else {
      own = by_natural_[element] * change.natural[0].row(element).matrix().transpose();
    }
  }
  return entries;
}

}  // namespace vmp::detail
