#include "summaries/quantiles/positive_product.hpp"

#include <algorithm>

namespace vmp::detail::summaries {
namespace {

/// Nearly decided switches are rounded while the probability moved is at most this share of the smallest
/// tail.
constexpr double negligible_share = 0.02;

std::vector<Cumulants> log_cumulants(const Source& source) {
  std::vector<Cumulants> logs(source.mean->size());
  for (Index i = 0; i < std::ssize(logs); ++i) {
    if (!source.is_random()) {
      logs[i] = {std::log((*source.mean)[i]), 0, 0};
    } else {
      const double third = source.law == Source::Law::gamma ? third_cumulant_log(source.shape[i]) : 0;
      logs[i] = {source.mean_log[i], source.variance_log[i], third};
    }
  }
  return logs;
}

/// A constant 0 has no cumulants, but may stand alone in the product.
bool is_positive(const Term& base, bool may_be_zero) {
  if (base.kind != Term::leaf) return false;
  if (base.is_random) return base.source->has_log_moments();
  return std::ranges::all_of(*base.source->mean, [&](double x) { return x > 0 || (may_be_zero && x == 0); });
}

}  // namespace

std::unique_ptr<const PositiveProduct> PositiveProduct::of(const Term& root) {
  auto product = std::make_unique<PositiveProduct>();
  return product->add(root) ? std::move(product) : nullptr;
}

bool PositiveProduct::add(const Term& term) {
  if (!term.independent) return false;
  if (term.kind == Term::multiply)
    return std::ranges::all_of(term.operands, [&](const Term& operand) { return add(operand); });
  const Term& base = term.kind == Term::power ? term.operands[0] : term;
  const Term* exponent = term.kind == Term::power ? &term.operands[1] : nullptr;
  if (exponent && (exponent->kind != Term::leaf || (exponent->is_random && !exponent->source->is_switch)))
    return false;
  // Checking a source costs as much as its values, so do it once and not for each step of a plate.
  const bool seen = logs_.contains(base.source) && base.is_random;
  if (!seen && !is_positive(base, exponent == nullptr)) return false;
  if (!logs_.contains(base.source)) logs_[base.source] = log_cumulants(*base.source);
  const bool gated = exponent && exponent->is_random;
  (gated ? gated_ : certain_).push_back({&base, exponent, &logs_[base.source]});
  if (gated && std::ranges::count(switch_locators_, exponent->locator) == 0)
    switch_locators_.push_back(exponent->locator);
  return true;
}

bool PositiveProduct::same_switches(const Positions& at, Index i, Index j) const {
  return std::ranges::all_of(switch_locators_, [&](int locator) { return at[locator][i] == at[locator][j]; });
}

PositiveProduct::States PositiveProduct::states(const Positions& at, Index i,
                                                const std::vector<double>& probabilities) const {
  double negligible = 1;
  for (const double p : probabilities)
    negligible = std::min(negligible, negligible_share * std::min(p, 1 - p));
  std::vector<std::pair<double, const Multiplier*>> surest_first;
  for (const Multiplier& each : gated_)
    surest_first.emplace_back(std::min(each.power(at, i), 1 - each.power(at, i)), &each);
  std::ranges::sort(surest_first);
  States sorted;
  double rounded = 0;
  for (const auto& [doubt, each] : surest_first) {
    rounded += doubt;
    if (rounded > negligible) {
      sorted.uncertain.push_back(each);
    } else if (each->power(at, i) > 0.5) {
      sorted.on.push_back(each);
    }
  }
  return sorted;
}

std::vector<const Level*> PositiveProduct::levels(const std::vector<double>& probabilities) const {
  const std::lock_guard lock(mutex_);
  std::vector<const Level*> found;
  found.reserve(probabilities.size());
  for (const double p : probabilities) found.push_back(&levels_.try_emplace(p, p).first->second);
  return found;
}

Table PositiveProduct::quantiles(const Positions& at, const std::vector<double>& probabilities) const {
  const std::vector<const Level*> wanted = levels(probabilities);
  Table result(at.front().size(), wanted.size());
  Column row(wanted.size());
  States now;
  std::vector<UncertainTerm> uncertain;
  for (Index i = 0; i < result.rows(); ++i) {
    if (i == 0 || !same_switches(at, i, i - 1)) now = states(at, i, probabilities);
    Cumulants log{0, 0, 0};
    for (const Multiplier& each : certain_)
      log += (*each.logs)[each.position(at, i)].times(each.power(at, i));
    for (const Multiplier* each : now.on) log += (*each->logs)[each->position(at, i)];
    uncertain.clear();
    for (const Multiplier* each : now.uncertain)
      uncertain.push_back({(*each->logs)[each->position(at, i)], each->power(at, i)});
    product_quantiles(log, uncertain, wanted, row.data());
    result.row(i) = row;
  }
  return result;
}

// Log-normal in the switches' likeliest states; an uncertain one may flip and so scale the average.
std::optional<Column> PositiveProduct::average_quantiles(const Positions& at, std::span<const double> weights,
                                                         const std::vector<double>& probabilities) const {
  const Index size = std::ssize(weights);
  for (Index i = 1; i < size; ++i)
    if (!same_switches(at, i, 0)) return {};
  std::vector<bool> checked(at.size());
  for (const auto* multipliers : {&certain_, &gated_}) {
    for (const Multiplier& each : *multipliers) {
      const Source& source = *each.base->source;
      if (!source.is_random()) continue;
      if (source.law == Source::Law::other) return {};
      if (checked[each.base->locator]) continue;
      checked[each.base->locator] = true;
      std::vector<Index> positions = at[each.base->locator];
      std::ranges::sort(positions);
      if (std::ranges::adjacent_find(positions) != positions.end()) return {};
    }
  }

  Column parts = Eigen::Map<const Column>(weights.data(), size);
  Column moment_ratio = Column::Ones(size);  // E[x^2] / E[x]^2
  const auto multiply_by = [&](const Multiplier& each, bool switched_on) {
    const Source& source = *each.base->source;
    for (Index i = 0; i < size; ++i) {
      const Index position = each.position(at, i);
      const double x = switched_on ? 1 : each.power(at, i), mean = (*source.mean)[position];
      if (!source.is_random()) {
        parts[i] *= std::pow(mean, x);
      } else if (x == 1) {
        parts[i] *= mean;
        moment_ratio[i] *= 1 + source.variance[position] / (mean * mean);
      } else if (x != 0) {
        const double first = source.log_moment(position, x);
        parts[i] *= std::exp(first);
        moment_ratio[i] *= std::exp(source.log_moment(position, 2 * x) - 2 * first);
      }
    }
  };
  const States now = states(at, 0, probabilities);
  for (const Multiplier& each : certain_) multiply_by(each, false);
  for (const Multiplier* each : now.on) multiply_by(*each, true);
  for (const Multiplier* each : now.uncertain)
    if (each->power(at, 0) > 0.5) multiply_by(*each, true);

  const double mean = parts.sum();
  if (mean == 0) return Column::Zero(std::ssize(probabilities));
  std::vector<UncertainTerm> flips;
  for (const Multiplier* each : now.uncertain) {
    const double p_on = each->power(at, 0);
    const Column gain = term_mean(*each->base, at);
    const double flipped = p_on > 0.5 ? (parts / gain).sum() : (parts * gain).sum();
    flips.push_back({{std::log(flipped / mean), 0, 0}, std::min(p_on, 1 - p_on)});
  }
  const double variance_log = std::log1p(((parts / mean).square() * (moment_ratio - 1)).sum());
  Column result(probabilities.size());
  product_quantiles({std::log(mean) - variance_log / 2, variance_log, 0}, flips, levels(probabilities),
                    result.data());
  return result;
}

}  // namespace vmp::detail::summaries
