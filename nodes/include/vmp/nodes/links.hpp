// Functions that take a model beyond conjugacy. The ELBO stays a true bound, and never falls.
#pragma once

#include <functional>
#include <random>

#include "vmp/expr.hpp"

namespace vmp {

/// exp(x), as a rate, a gain or a precision. `x` is made of Normal variables, data and states by `+`, `sum`,
/// `*` and `dot`, with at most two random factors in a product.
Expr exp(const Expr& x);

/// The probability 1 / (1 + exp(-x)) of a Bernoulli or Binomial variable.
Expr logistic(const Expr& x);
/// The probability Phi(x), where Phi is the standard Normal distribution function.
Expr probit(const Expr& x);

/// Probabilities over `states` in proportion to exp(x), where `x` lies on `states` and is as for `exp`.
Expr softmax(const Plate& states, const Expr& x);
/// The same over the last plate of the first variable in `x`.
Expr softmax(const Expr& x);

/// Probabilities over `states`, each of which takes its share of what the earlier ones left. The last takes
/// all.
Expr stick_breaking(const Plate& states, const Expr& shares);

struct LikelihoodParameters {
  /// log p(value | first, second), with all constants. It must be smooth in the parents.
  std::function<double(double value, double first, double second)> log_density;
  /// A constant, one Gamma variable, or a Normal variable or a linear formula of those, such as `a + dot(w,
  /// x)`. Any link goes inside `log_density`.
  Expr first;
  Expr second{};  ///< The same. Without it, `log_density` gets 0.
  /// Needed only to sample and predict.
  std::function<double(double first, double second, std::mt19937_64& random)> draw{};
  /// In place of `log_density`, the same for `size` triples at once: for a function that is costly to call.
  std::function<void(Index size, const double* value, const double* first, const double* second, double* out)>
      log_densities{};
};

/// Numbers, which must be observed, with a density that is given as a plain function. Its expectation comes
/// from quadrature.
Var likelihood(Graph& graph, const std::string& name, const Plates& plates,
               const LikelihoodParameters& parameters, const Location& where = Location());

}  // namespace vmp
