#include "vmp/plugin/spread.hpp"

#include <algorithm>
#include <boost/math/special_functions/erf.hpp>
#include <numbers>

#include "src/calibrate/responses.hpp"
#include "src/fit/fit_data.hpp"

namespace vmp::detail {

Fit mean_field(const Fit& fit) {
  if (!fit.detail().calibration) return fit;
  FitData plain = fit.detail();
  plain.calibration.reset();
  return Fit(std::make_shared<const FitData>(std::move(plain)));
}

std::optional<Spread> Spread::of(const Posterior& posterior) {
  const auto& calibration = posterior.detail_fit().calibration;
  const Responses* responses = calibration ? calibration->find(posterior.detail_id()) : nullptr;
  return responses ? std::optional(Spread(*responses)) : std::nullopt;
}

double added_variance(std::span<Slope> slopes) {
  // Blocks do not covary, so sorting by block spares most pairs. Entries outside any block come first.
  const auto block = [](const Slope& slope) { return slope.variable.responses().block[slope.entry]; };
  if (!std::ranges::is_sorted(slopes, {}, block)) std::ranges::stable_sort(slopes, {}, block);
  double total = 0;
  for (auto left = slopes.begin(); left != slopes.end(); ++left) {
    const Responses& responses = left->variable.responses();
    const Index own_block = block(*left);
    double pairs = left->value * responses.added_variance(left->entry) / 2;
    for (auto right = left + 1; right != slopes.end(); ++right) {
      if (own_block != Responses::none && block(*right) != own_block) break;
      pairs +=
          right->value * responses.added_covariance(left->entry, right->variable.responses(), right->entry);
    }
    total += 2 * left->value * pairs;
  }
  return total;
}

double calibrated_covariance(std::span<const Slope> left, std::span<const Slope> right) {
  double total = 0;
  for (const Slope& a : left) {
    for (const Slope& b : right) {
      const Responses &first = a.variable.responses(), &second = b.variable.responses();
      const double own = &first == &second ? first.own_covariance(a.entry, b.entry) : 0;
      total += a.value * b.value * (own + first.added_covariance(a.entry, second, b.entry));
    }
  }
  return total;
}

Support support_of(const Var& variable) {
  const VariableFamily& family = *variable.detail_graph()->variables[variable.detail_id()].family;
  if (shape_size(family.value_shape()) != 1) return Support::real;
  const auto refuses = [&](double value) {
    Index element = 0;
    return !family.check({&value, 1, 1}, element).empty();
  };
  return !refuses(-1) ? Support::real : refuses(2) ? Support::unit_interval : Support::positive;
}

Widening::Widening(Support support, double probability)
    : support_(support),
      score_(-std::numbers::sqrt2 *
             boost::math::erfc_inv(2 * probability, boost::math::policies::make_policy(
                                                        boost::math::policies::promote_double<false>()))) {}

double Widening::operator()(double quantile, double median, double mean, double added_variance) const {
  const bool is_real = support_ == Support::real, is_positive = support_ == Support::positive;
  const auto unbounded = [&](double x) { return is_real ? x : std::log(is_positive ? x : x / (1 - x)); };
  const double slope = is_real ? 1 : 1 / (is_positive ? mean : mean * (1 - mean));
  const double centre = unbounded(median), reach = unbounded(quantile) - centre;
  const double added = score_ * score_ * added_variance * slope * slope;
  if (added == 0 || !std::isfinite(reach + added)) return quantile;
  // Terms that trade off can narrow a formula, but a first-order correction must not close its interval.
  const double moved =
      centre + std::copysign(std::sqrt(std::max(reach * reach + added, 1e-4 * reach * reach)), score_);
  return is_real ? moved : is_positive ? std::exp(moved) : 1 / (1 + std::exp(-moved));
}

}  // namespace vmp::detail
