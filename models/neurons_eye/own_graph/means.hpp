// The mean of an observed variable, as a formula that can be evaluated for any states of the features.
#pragma once

#include <functional>
#include <utility>
#include <vector>

#include "vmp/expr.hpp"
#include "vmp/infer.hpp"

namespace vmp::neurons_eye::detail {

struct MeanFormula {
  /// In variables that all trials share, and in states and chains. Noise that belongs to a trial is replaced
  /// by its prior mean. Empty if it does not depend on the features.
  Expr formula{};
  /// False for a family whose mean is not known here. The formula is then the parameter that has the
  /// features.
  bool is_mean = true;
};

MeanFormula mean_formula(const Var& observed, const Var& z, const Plate& trial);

/// The variables in a formula, selectors too.
std::vector<Var> variables_in(const Expr& formula);

/// The probability of each state of `z`, for each element of `plates`.
struct StateShares {
  Var z;
  Plates plates;
  Array probabilities;
};

/// `formula` averaged over `shares`, and over the posteriors of other states. The remaining variables are at
/// their posterior means, or with `uncertain` stay in it.
Expr averaged(const Expr& formula, const Fit& fit, const StateShares& shares, bool uncertain = false);

/// The mean of some values as a function of a parameter, learned from pairs of them: a broken line through
/// the averages of groups of neighbours.
std::function<Expr(const Expr&)> learned_link(std::vector<std::pair<double, double>> parameters_and_values);

}  // namespace vmp::neurons_eye::detail
