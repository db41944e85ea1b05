// A formula's mean, variance and value in a draw, for a block of elements.
#include "summaries/terms.hpp"

namespace vmp::detail::summaries {
namespace {

Index block_size(const Positions& at) { return std::ssize(at.front()); }

/// The average of `of(choice)` over a selection. A choice that is never made may be infinite.
template <class Of>
Column over_choices(const Term& selection, const Positions& at, const Of& of) {
  const Index states = std::ssize(selection.operands) - 1;
  Column total = Column::Zero(block_size(at));
  for (Index state = 0; state < states; ++state) {
    const Column p = state_probability(selection.operands.back(), state, states, at);
    total += (p > 0).select(p * of(selection.operands[state]), 0);
  }
  // A missing value of an observed selector stays missing.
  return total + 0 * term_mean(selection.operands.back(), at);
}

template <class Of>
Column apply_function(const Term& call, const Positions& at, const Of& of) {
  Table arguments(call.operands.size(), block_size(at));
  for (Index i = 0; i < arguments.rows(); ++i) arguments.row(i) = of(call.operands[i]);
  Column values(block_size(at));
  for (Index i = 0; i < values.size(); ++i)
    values[i] = call.function({arguments.col(i).data(), call.operands.size()});
  return values;
}

/// Sums, products, dot products and calls, given `of(operand)`.
template <class Of>
Column combine(const Term& term, const Positions& at, const Of& of) {
  if (term.kind == Term::call) return apply_function(term, at, of);
  Column total = Column::Constant(block_size(at), term.kind == Term::multiply ? 1 : 0);
  for (std::size_t i = 0; i < term.operands.size(); ++i) {
    const Column operand = of(term.operands[i]);
    if (term.kind == Term::add) total += operand;
    if (term.kind == Term::multiply) total *= operand;
    if (term.kind == Term::dot) total += operand * of(term.operands[++i]);
  }
  return total;
}

/// log E[base ^ power] of a Gamma or log-normal leaf.
Column log_moments(const Term& base, Column power, const Positions& at) {
  for (Index i = 0; i < power.size(); ++i)
    if (power[i] != 0) power[i] = base.source->log_moment(at[base.locator][i] + base.offset, power[i]);
  return power;
}

/// The commonest term of all, in one pass.
Column gated_leaf_mean(const Term& base, const Term& exponent, const Positions& at) {
  const double *gains = base.source->mean->data() + base.offset,
               *on = exponent.source->mean->data() + exponent.offset;
  const Index *gain_at = at[base.locator].data(), *on_at = at[exponent.locator].data();
  return Column::NullaryExpr(block_size(at),
                             [&](Index i) { return 1 - on[on_at[i]] + on[on_at[i]] * gains[gain_at[i]]; });
}

Column power_mean(const Term& power, const Positions& at) {
  const Term& base = power.operands[0];
  if (is_gated(power) && base.kind == Term::leaf) return gated_leaf_mean(base, power.operands[1], at);
  const Column exponent = term_mean(power.operands[1], at);
  if (is_gated(power)) return 1 - exponent + exponent * term_mean(base, at);
  if (!base.is_random) return term_mean(base, at).pow(exponent);
  return log_moments(base, exponent, at).unaryExpr([](double x) { return std::exp(x); });
}

Column power_variance(const Term& power, const Positions& at) {
  const Term& base = power.operands[0];
  const Column x = term_mean(power.operands[1], at);
  if (is_gated(power)) return x * (term_variance(base, at) + (1 - x) * (term_mean(base, at) - 1).square());
  const Column first = log_moments(base, x, at);
  return (2 * first).exp() * (log_moments(base, 2 * x, at) - 2 * first).expm1();
}

Column dot_variance(const Term& dot, const Positions& at) {
  const Index width = std::ssize(dot.operands) / 2;
  std::vector<Column> means;
  for (const Term& operand : dot.operands) means.push_back(term_mean(operand, at));
  const auto covariance = [&](const Term& entry, Index other) {
    Column values = Column::Zero(block_size(at));
    for (Index i = 0; entry.is_random && i < values.size(); ++i)
      values[i] = entry.source->covariance[(at[entry.locator][i] + entry.offset) * width + other];
    return values;
  };
  Column total = Column::Zero(block_size(at));
  for (Index i = 0; i < width; ++i) {
    for (Index j = 0; j < width; ++j) {
      const Column left = covariance(dot.operands[2 * i], j), right = covariance(dot.operands[2 * i + 1], j);
      total += left * (right + means[2 * i + 1] * means[2 * j + 1]) + right * means[2 * i] * means[2 * j];
    }
  }
  return total;
}

}  // namespace

Column state_probability(const Term& selector, Index state, Index states, const Positions& at) {
  if (!selector.is_random) return (term_mean(selector, at) == static_cast<double>(state)).cast<double>();
  Column p(block_size(at));
  for (Index i = 0; i < p.size(); ++i)
    p[i] = selector.source->probabilities[(at[selector.locator][i] + selector.offset) * states + state];
  return p;
}

bool is_gated(const Term& power) {
  return power.operands[1].kind == Term::leaf && power.operands[1].source->is_switch;
}

Column gather(const Array& values, const Term& leaf, const Positions& at) {
  Column gathered(block_size(at));
  const std::vector<Index>& positions = at[leaf.locator];
  for (Index i = 0; i < gathered.size(); ++i) gathered[i] = values[positions[i] + leaf.offset];
  return gathered;
}

Column term_mean(const Term& term, const Positions& at) {
  const auto mean = [&](const Term& operand) { return term_mean(operand, at); };
  if (term.kind == Term::leaf) return gather(*term.source->mean, term, at);
  if (term.kind == Term::power) return power_mean(term, at);
  return term.kind == Term::select ? over_choices(term, at, mean) : combine(term, at, mean);
}

Column term_variance(const Term& term, const Positions& at) {
  if (!term.is_random) return 0 * term_mean(term, at);
  switch (term.kind) {
    case Term::leaf:
      return gather(term.source->variance, term, at);
    case Term::add:
      return combine(term, at, [&](const Term& operand) { return term_variance(operand, at); });
    case Term::power:
      return power_variance(term, at);
    case Term::dot:
      return dot_variance(term, at);
    case Term::select: {
      const Column mean = term_mean(term, at);
      return over_choices(term, at, [&](const Term& choice) -> Column {
        return term_variance(choice, at) + (term_mean(choice, at) - mean).square();
      });
    }
    case Term::call:  // Never exact when it is random.
    case Term::multiply:
      break;
  }
  Column variance = Column::Zero(block_size(at)), squared_mean = variance + 1;
  for (const Term& operand : term.operands) {
    const Column own = term_variance(operand, at), own_squared_mean = term_mean(operand, at).square();
    variance = variance * (own + own_squared_mean) + squared_mean * own;
    squared_mean *= own_squared_mean;
  }
  return variance;
}

Column term_value(const Term& term, const Positions& at, const std::map<std::string, Array>& draw) {
  const auto value = [&](const Term& operand) { return term_value(operand, at, draw); };
  if (!term.is_random) return term_mean(term, at);
  if (term.kind == Term::leaf) return gather(draw.at(term.source->name), term, at);
  if (term.kind == Term::power) return value(term.operands[0]).pow(value(term.operands[1]));
  if (term.kind != Term::select) return combine(term, at, value);
  const Column state = value(term.operands.back());
  Column chosen = Column::Constant(state.size(), missing);
  for (Index s = 0; s + 1 < std::ssize(term.operands); ++s)
    chosen = (state == static_cast<double>(s)).select(value(term.operands[s]), chosen);
  return chosen;
}

}  // namespace vmp::detail::summaries
