// Chains lie on `plates` and then `time`, and restart with each sequence of `time`. Each chain's posterior
// is exact given its neighbours. Inside `product` or `sum` over a plate, they make a factorial HMM.
#pragma once

#include <optional>

#include "vmp/expr.hpp"

namespace vmp {

struct MarkovChainParameters {
  Expr start;
  Expr transition;  ///< A matrix with a row for each earlier state, or a Dirichlet variable on the states.
  std::optional<Plate> states{};  ///< Needed only to name the states of constant probabilities.
};

/// A discrete Markov chain. As a selector, as in `rate[z]`, it makes a hidden Markov model.
Var markov_chain(Graph& graph, const std::string& name, const Plates& plates, const Plate& time,
                 const MarkovChainParameters& parameters, const Location& where = Location());

struct SemiMarkovChainParameters {
  Expr start;
  Expr transition;  ///< From one dwell to the next. A state may follow itself.
  /// For each state, the probabilities of dwelling 1, 2, ... steps; or a Normal-Gamma variable on the states,
  /// for a log-normal dwell truncated at `max_dwell`.
  Expr dwell;
  Index max_dwell = 0;
  std::optional<Plate> states{};
};

/// A discrete chain that stays in each state for a random number of steps, its dwell. The last dwell of a
/// sequence is censored: it may last beyond the end.
Var semi_markov_chain(Graph& graph, const std::string& name, const Plates& plates, const Plate& time,
                      const SemiMarkovChainParameters& parameters, const Location& where = Location());

/// x[0] ~ Normal(start_mean, start_precision), and x[t] ~ Normal(dynamics x[t - 1] + input[t], precision).
struct GaussianChainParameters {
  Expr start_mean;
  Expr start_precision;
  Expr dynamics;   ///< A matrix, or a multivariate Normal variable on the dimensions: one for each row.
  Expr precision;  ///< Positive numbers for the diagonal; or a constant matrix, or a Wishart variable.
  /// Added to the mean of every step but the first: a vector, or real numbers, which may lie on the
  /// dimensions.
  Expr input{};
};

/// A linear dynamical system, whose value at each step is a vector along `dimensions`.
Var gaussian_chain(Graph& graph, const std::string& name, const Plates& plates, const Plate& time,
                   const Plate& dimensions, const GaussianChainParameters& parameters,
                   const Location& where = Location());

/// x[t] ~ Normal(coefficients . (x[t - 1], x[t - 2], ...), precision). The steps that lack some of those are
/// each Normal(0, start_precision).
struct AutoregressionParameters {
  Expr coefficients;  ///< A vector, with an entry for each lag.
  Expr precision;
  Expr start_precision;
};

/// A Gaussian chain of numbers, with lags.
Var autoregression(Graph& graph, const std::string& name, const Plates& plates, const Plate& time,
                   const AutoregressionParameters& parameters, const Location& where = Location());

}  // namespace vmp
