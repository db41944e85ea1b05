#include "neurons_eye/own_graph/means.hpp"

#include <algorithm>
#include <cmath>

#include "vmp/plugin/declaring.hpp"
#include "vmp/plugin/scoring.hpp"

namespace vmp::neurons_eye::detail {
namespace {

using plugin::Syntax;

const plugin::Variable& declared(const Var& variable) { return *plugin::named_variable(variable); }

/// Empty for a family that is not listed, or a variable that has no parameters of its own.
Expr mean_given_parents(const Var& variable) {
  const std::string family = declared(variable).family->name();
  const std::vector<Expr> given = plugin::arguments_of(variable);
  if (given.empty()) return {};
  if (family == "Poisson" || family == "Bernoulli") return given[0];
  if (family == "Normal") return given[0] ? given[0] : given[2];
  if (family == "Binomial") return given[0] * given[1];
  if (family == "Gamma") return given[0] * pow(given[1], -1);
  return {};
}

/// Writes out the noise of trials as its prior mean. A constant's axes are the last of `plates`, which would
/// be others in the larger formula, so they are named.
Expr without_noise(const Expr& formula, Plates plates, const Plate& trial, bool in_dot = false) {
  Syntax syntax = formula.syntax();
  if (syntax.kind == Syntax::constant && !syntax.plates) {
    const Index axes = std::ssize(syntax.values->shape()) - (in_dot ? 1 : 0);
    if (axes > 0) syntax.plates = Plates(plates.end() - std::min(axes, std::ssize(plates)), plates.end());
  }
  if (syntax.kind == Syntax::variable && !syntax.var->values() &&
      !declared(*syntax.var).family->is_discrete() && plugin::reaches(syntax.var->plates(), trial)) {
    if (const Expr mean = mean_given_parents(*syntax.var))
      return without_noise(mean, syntax.var->plates(), trial);
  }
  if (syntax.kind == Syntax::sum || syntax.kind == Syntax::product) plates.push_back(syntax.plates->front());
  if (syntax.kind == Syntax::select) plates = plugin::with(plates, declared(*syntax.var).states);
  for (Expr& operand : syntax.operands)
    operand = without_noise(operand, plates, trial, in_dot || syntax.kind == Syntax::dot);
  return Expr(std::move(syntax));
}

/// Whether it is a variable of two states, or a product of those.
bool is_switch(const Expr& formula) {
  const Syntax& syntax = formula.syntax();
  if (syntax.kind == Syntax::multiply) return std::ranges::all_of(syntax.operands, is_switch);
  return syntax.kind == Syntax::variable && declared(*syntax.var).family->is_discrete() &&
         declared(*syntax.var).states->size() == 2;
}

class Averaging {
 public:
  Averaging(const Fit& fit, const StateShares& shares, bool uncertain)
      : fit_(fit), shares_(shares), uncertain_(uncertain) {}

  Expr of(const Expr& formula, bool in_dot = false) const {
    Syntax syntax = formula.syntax();
    if (syntax.kind == Syntax::variable) return variable(*syntax.var, in_dot);
    const bool is_gated = syntax.kind == Syntax::power && is_switch(syntax.operands[1]);
    for (Expr& operand : syntax.operands) operand = of(operand, in_dot || syntax.kind == Syntax::dot);
    if (is_gated) return 1 - syntax.operands[1] + syntax.operands[1] * syntax.operands[0];
    if (syntax.kind != Syntax::select || is_known(*syntax.var)) return Expr(std::move(syntax));
    const auto [selector, plates, probabilities] = shares_of(*syntax.var);
    const Plate states = *declared(selector).states;
    return sum(states, numbers(plugin::with(plates, states), probabilities, in_dot) * syntax.operands[0]);
  }

 private:
  static bool is_known(const Var& variable) {
    return variable.values() &&
           std::ranges::none_of(*variable.values(), [](double x) { return std::isnan(x); });
  }

  /// Inside a dot product the last axis is that of the vectors, even for single numbers.
  static Expr numbers(const Plates& plates, const Array& values, bool in_dot) {
    const Shape item = in_dot ? Shape{values.size() / std::max<Index>(plugin::count(plates), 1)} : Shape{};
    return Expr(
        Syntax{.kind = Syntax::constant,
               .plates = plates,
               .values = std::make_shared<const Array>(values.reshaped(plugin::sizes(plates, item)))});
  }

  StateShares shares_of(const Var& selector) const {
    if (selector == shares_.z) return shares_;
    const Array mean = fit_[selector].mean();
    if (mean.size() == plugin::count(selector.plates()) * declared(selector).states->size())
      return {selector, selector.plates(), mean};
    // The mean of a Bernoulli variable is the probability of its second state.
    Array both = Array::filled({mean.size(), 2});
    for (Index i = 0; i < mean.size(); ++i) both(i, 0) = 1 - (both(i, 1) = mean[i]);
    return {selector, selector.plates(), both};
  }

  Expr variable(const Var& variable, bool in_dot) const {
    if (is_known(variable)) return variable;
    const plugin::VariableFamily& family = *declared(variable).family;
    if (family.is_discrete()) {
      const auto [itself, plates, probabilities] = shares_of(variable);
      const Index states = declared(itself).states->size();
      Array state = Array::filled({plugin::count(plates)});
      for (Index i = 0; i < probabilities.size(); ++i)
        state[i / states] += probabilities[i] * static_cast<double>(i % states);
      return numbers(plates, state, in_dot);
    }
    const Array mean = fit_[variable].mean();
    // The mean of a Normal-Gamma pair is that of its first half, which a formula cannot draw alone.
    const bool is_whole = mean.shape() == plugin::sizes(variable.plates(), family.value_shape());
    return uncertain_ && is_whole ? variable : numbers(variable.plates(), mean, in_dot);
  }

  const Fit& fit_;
  const StateShares& shares_;
  bool uncertain_;
};

}  // namespace

std::vector<Var> variables_in(const Expr& formula) {
  std::vector<Var> found;
  if (const std::optional<Var>& own = formula.syntax().var) found.push_back(*own);
  for (const Expr& operand : formula.syntax().operands)
    std::ranges::copy(variables_in(operand), std::back_inserter(found));
  return found;
}

MeanFormula mean_formula(const Var& observed, const Var& z, const Plate& trial) {
  const plugin::VariableFamily& family = *declared(observed).family;
  const Expr mean = mean_given_parents(observed);
  if (!mean && (family.is_discrete() || !family.value_shape().empty())) return {};
  for (const Expr& candidate : mean ? std::vector{mean} : plugin::arguments_of(observed)) {
    if (!candidate) continue;
    const Expr formula = without_noise(candidate, observed.plates(), trial);
    if (std::ranges::count(variables_in(formula), z) > 0) return {formula, static_cast<bool>(mean)};
  }
  return {};
}

Expr averaged(const Expr& formula, const Fit& fit, const StateShares& shares, bool uncertain) {
  return Averaging(fit, shares, uncertain).of(formula);
}

std::function<Expr(const Expr&)> learned_link(std::vector<std::pair<double, double>> parameters_and_values) {
  // The error of a straight piece falls as its width squared, and that of its ends as the root of their
  // pairs.
  auto& pairs = parameters_and_values;
  const Index size = std::ssize(pairs), groups = std::min<Index>(size, 2 + std::lround(std::cbrt(size) / 3));
  std::ranges::stable_sort(pairs, {}, &std::pair<double, double>::first);
  std::vector<double> knots, heights;
  for (Index first = 0, end = 0; first < size; first = end) {
    double parameters = 0, values = 0;
    // Equal parameters stay together, so that the knots differ.
    for (; end < size && (end - first <= size / groups || pairs[end].first == pairs[end - 1].first); ++end) {
      parameters += pairs[end].first;
      values += pairs[end].second;
    }
    knots.push_back(parameters / static_cast<double>(end - first));
    heights.push_back(values / static_cast<double>(end - first));
  }
  const double floor =
      heights.empty() || std::ranges::min(heights) < 0 ? -HUGE_VAL : std::ranges::min(heights) / 2;
  const auto line = [=](std::span<const double> x) {
    if (knots.size() < 2) return heights.empty() ? 0 : heights[0];
    const auto i = std::upper_bound(knots.begin() + 1, knots.end() - 1, x[0]) - knots.begin();
    return std::max(floor,
                    std::lerp(heights[i - 1], heights[i], (x[0] - knots[i - 1]) / (knots[i] - knots[i - 1])));
  };
  return [=](const Expr& parameter) {
    return Expr(Syntax{.kind = Syntax::call, .operands = {parameter}, .name = "mean", .value = line});
  };
}

}  // namespace vmp::neurons_eye::detail
