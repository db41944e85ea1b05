// Features: chains that act together, through a sum or product over their plate.
#pragma once

#include <optional>

#include "vmp/expr.hpp"
#include "vmp/infer.hpp"

namespace vmp {

struct FactorialHmmParameters {
  Expr start;
  Expr transition;
  Expr dwell{};  ///< If it is given, the features are semi-Markov: see `semi_markov_chain`.
  Index max_dwell = 0;
  std::optional<Plate> states{};
};

/// A chain for each `feature`, with any number of states, for use inside `sum(feature, ...)` or
/// `product(feature, ...)` in any likelihoods. The feature search finds how many the data call for, and
/// leaves the others in state 0. It is the same as `markov_chain` or `semi_markov_chain` on `{feature}`.
Var factorial_hmm(Graph& graph, const std::string& name, const Plate& feature, const Plate& time,
                  const FactorialHmmParameters& parameters, const Location& where = Location());

/// By feature, the nats of likelihood that it explains beyond a constant effect, the others held fixed,
/// summed over all its likelihoods. 0 for a feature that is not in use, or explains under 5 nats.
Array feature_strengths(const Fit& fit, const Var& switches);

}  // namespace vmp
