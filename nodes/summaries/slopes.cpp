#include "summaries/slopes.hpp"

#include <algorithm>

#include "vmp/plugin/scoring.hpp"

namespace vmp::detail::summaries {
namespace {

Column centre_of(const Term& term, const Positions& at);

std::vector<Column> operand_centres(const Term& term, const Positions& at) {
  std::vector<Column> centres;
  centres.reserve(term.operands.size());
  for (const Term& operand : term.operands) centres.push_back(centre_of(operand, at));
  return centres;
}

Column call_at(const Term& call, const std::vector<Column>& arguments) {
  std::vector<double> one(arguments.size());
  return Column::NullaryExpr(arguments.front().size(), [&](Index i) {
    std::ranges::transform(arguments, one.begin(), [&](const Column& each) { return each[i]; });
    return call.function(one);
  });
}

/// The derivatives of a term's mean in those of its operands, which are `centres`.
std::vector<Column> operand_slopes(const Term& term, const Positions& at, std::vector<Column> centres) {
  const Index count = std::ssize(centres);
  std::vector<Column> slopes(count, Column::Ones(std::ssize(at.front())));
  if (term.kind == Term::multiply && count > 0) {
    // From both ends, since a factor may be 0.
    Column before = slopes[0], after = before;
    for (Index i = 0; i < count; ++i) {
      slopes[i] *= before;
      slopes[count - 1 - i] *= after;
      before *= centres[i];
      after *= centres[count - 1 - i];
    }
  } else if (term.kind == Term::dot) {
    for (Index i = 0; i < count; ++i) slopes[i] = centres[i ^ 1];
  } else if (term.kind == Term::select) {
    for (Index i = 0; i + 1 < count; ++i)
      slopes[i] = state_probability(term.operands.back(), i, count - 1, at);
    slopes.back() = 0;
  } else if (term.kind == Term::power && is_gated(term)) {
    slopes = {centres[1], centres[0] - 1};
  } else if (term.kind == Term::power) {
    const Column power = centre_of(term, at);
    slopes = {centres[1] * power / centres[0], power * centres[0].log()};
  } else if (term.kind == Term::call) {
    for (Index i = 0; i < count; ++i) {
      const Column middle = centres[i], step = 1e-6 * (middle.abs() + 1e-3);
      centres[i] = middle + step;
      slopes[i] = call_at(term, centres);
      centres[i] = middle - step;
      slopes[i] = (slopes[i] - call_at(term, centres)) / (2 * step);
      centres[i] = middle;
    }
  }
  return slopes;
}

Column centre_of(const Term& term, const Positions& at) {
  if (term.exact_mean) return term_mean(term, at);
  if (term.kind == Term::leaf) return Column::Constant(std::ssize(at.front()), missing);
  const std::vector<Column> centres = operand_centres(term, at);
  if (term.kind == Term::call) return call_at(term, centres);
  if (term.kind == Term::power)
    return is_gated(term) ? Column(1 + centres[1] * (centres[0] - 1)) : Column(centres[0].pow(centres[1]));
  // What is left is a product, or linear in its operands; a dot product counts each pair twice.
  const std::vector<Column> slopes = operand_slopes(term, at, centres);
  if (term.kind == Term::multiply) return slopes[0] * centres[0];
  Column total = Column::Zero(std::ssize(at.front()));
  for (std::size_t i = 0; i < centres.size(); ++i) total += slopes[i] * centres[i];
  return term.kind == Term::dot ? Column(total / 2) : total;
}

Support term_support(const Term& term) {
  if (term.kind == Term::leaf && term.source->law != Source::Law::discrete && term.source->posterior)
    return detail::support_of(plugin::variable_of(*term.source->posterior));
  if (term.kind == Term::leaf) {
    const bool has_negatives = std::ranges::any_of(*term.source->mean, [](double x) { return x < 0; });
    return has_negatives ? Support::real : Support::positive;
  }
  if (term.kind == Term::call && term.operands.size() == 1) {
    constexpr std::array<double, 1> low{-50}, high{50};
    const auto [least, most] = std::minmax({term.function(low), term.function(high)});
    return !(least >= 0) ? Support::real : most <= 1 ? Support::unit_interval : Support::positive;
  }
  const auto is_real = [](const Term& operand) { return term_support(operand) == Support::real; };
  if (term.kind == Term::power) return is_real(term.operands[0]) ? Support::real : Support::positive;
  return term.kind == Term::call || std::ranges::any_of(term.operands, is_real) ? Support::real
                                                                                : Support::positive;
}

}  // namespace

FittedTerms::FittedTerms(const Fit& fit, const Expr& formula, const Plates& plates)
    : fit_(fit), terms_(formula, plates, [&, plain = detail::mean_field(fit)](const Var& variable) {
        if (variable.values()) return std::optional<Posterior>();
        if (const auto spread = detail::Spread::of(fit[variable])) spreads_.emplace(variable.name(), *spread);
        return std::optional(plain[variable]);
      }) {}

Support FittedTerms::support() const { return term_support(terms_.root()); }

Column FittedTerms::centre(const Positions& at) const { return centre_of(terms_.root(), at); }

void FittedTerms::descend(const Term& term, const Positions& at, const Column& slope,
                          std::vector<LeafSlope>& found) const {
  if (term.kind == Term::leaf) {
    const auto spread = spreads_.find(term.source->name);
    found.push_back({&term, slope, spread == spreads_.end() ? std::nullopt : std::optional(spread->second)});
    return;
  }
  const std::vector<Column> slopes = operand_slopes(term, at, operand_centres(term, at));
  for (std::size_t i = 0; i + (term.kind == Term::select ? 1 : 0) < slopes.size(); ++i)
    if (term.operands[i].is_random) descend(term.operands[i], at, slope * slopes[i], found);
}

std::vector<FittedTerms::LeafSlope> FittedTerms::slopes(const Positions& at) const {
  std::vector<LeafSlope> found;
  if (terms_.root().is_random) descend(terms_.root(), at, Column::Ones(std::ssize(at.front())), found);
  return found;
}

Column FittedTerms::added_variance(const Positions& at) const {
  const std::vector<LeafSlope> leaves = slopes(at);
  std::vector<detail::Slope> one;
  return Column::NullaryExpr(std::ssize(at.front()), [&](Index i) {
    one.clear();
    for (const LeafSlope& each : leaves)
      if (each.spread && each.values[i] != 0)
        one.push_back({*each.spread, each.entry(at, i), each.values[i]});
    return detail::added_variance(one);
  });
}

double FittedTerms::added_variance(const Positions& at, std::span<const double> weights) const {
  std::map<std::pair<const Source*, Index>, detail::Slope> by_entry;
  for (const LeafSlope& each : slopes(at)) {
    for (Index i = 0; each.spread && i < each.values.size(); ++i) {
      const detail::Slope none{*each.spread, each.entry(at, i), 0};
      by_entry.try_emplace({each.leaf->source, none.entry}, none).first->second.value +=
          weights[i] * each.values[i];
    }
  }
  std::vector<detail::Slope> all;
  all.reserve(by_entry.size());
  for (const auto& [entry, slope] : by_entry) all.push_back(slope);
  return detail::added_variance(all);
}

}  // namespace vmp::detail::summaries
