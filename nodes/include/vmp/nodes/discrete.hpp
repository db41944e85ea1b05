// Counts, categories and their probabilities.
#pragma once

#include <optional>

#include "vmp/expr.hpp"

namespace vmp {

/// Poisson counts, which must be observed. `rate` is a product of positive variables and constants,
/// `pow(gain, switch)`, `pow(gain, covariate)`, `product(plate, pow(...))`, `exp(...)` and sums; or a mixture
/// such as `rate[z]`.
Var poisson(Graph& graph, const std::string& name, const Plates& plates, const Expr& rate,
            const Location& where = Location());

struct DirichletParameters {
  Expr concentration;  ///< Constant, or learned. One number stands for all states.
};

/// A vector of probabilities, one for each of `states`.
Var dirichlet(Graph& graph, const std::string& name, const Plates& plates, const Plate& states,
              const DirichletParameters& parameters, const Location& where = Location());

struct CategoricalParameters {
  Expr probabilities;
  std::optional<Plate> states{};  ///< Needed only to name the states of constant probabilities.
};

/// An index into the states of its probabilities.
Var categorical(Graph& graph, const std::string& name, const Plates& plates,
                const CategoricalParameters& parameters, const Location& where = Location());

struct BetaParameters {
  Expr a;  ///< Constant, or learned; the mean is a / (a + b).
  Expr b;
};

/// A probability, with density in proportion to x^(a - 1) (1 - x)^(b - 1).
Var beta(Graph& graph, const std::string& name, const Plates& plates, const BetaParameters& parameters,
         const Location& where = Location());

struct BernoulliParameters {
  Expr probability;
  std::optional<Plate> states{};  ///< A plate of size 2, needed only to select among variables.
};

/// 1 with the given probability, and otherwise 0.
Var bernoulli(Graph& graph, const std::string& name, const Plates& plates,
              const BernoulliParameters& parameters, const Location& where = Location());

struct BinomialParameters {
  Expr trials;  ///< Constant.
  Expr probability;
};

/// The number of successes in `trials`, which must be observed.
Var binomial(Graph& graph, const std::string& name, const Plates& plates,
             const BinomialParameters& parameters, const Location& where = Location());

}  // namespace vmp
