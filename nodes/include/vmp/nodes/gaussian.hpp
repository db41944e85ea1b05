// Normal variables and their conjugate priors. Spread is always given as a precision: 1 / variance.
#pragma once

#include "vmp/expr.hpp"

namespace vmp {

/// Give `mean` and `precision`, or else `mean_and_precision`.
struct NormalParameters {
  Expr mean{};                ///< May use +, *, `dot` and `sum`.
  Expr precision{};           ///< May be a product.
  Expr mean_and_precision{};  ///< A Normal-Gamma variable.
};

Var normal(Graph& graph, const std::string& name, const Plates& plates, const NormalParameters& parameters,
           const Location& where = Location());

/// All constant.
struct NormalGammaParameters {
  Expr mean;
  Expr precision_scale;
  Expr shape;
  Expr rate;
};

/// A pair (mu, tau) with tau ~ Gamma(shape, rate) and mu ~ Normal(mean, precision_scale * tau).
Var normal_gamma(Graph& graph, const std::string& name, const Plates& plates,
                 const NormalGammaParameters& parameters, const Location& where = Location());

struct MultivariateNormalParameters {
  Expr mean;       ///< May use + and `sum`. One number stands for every dimension.
  Expr precision;  ///< A matrix or Wishart variable; or a number or Gamma variable for the diagonal.
};

/// A vector along `dimensions`, with a full covariance in its posterior.
Var multivariate_normal(Graph& graph, const std::string& name, const Plates& plates, const Plate& dimensions,
                        const MultivariateNormalParameters& parameters, const Location& where = Location());

struct WishartParameters {
  Expr dof;            ///< Constant.
  Expr inverse_scale;  ///< The mean is dof * inverse(inverse_scale).
};

/// A precision matrix along `dimensions`.
Var wishart(Graph& graph, const std::string& name, const Plates& plates, const Plate& dimensions,
            const WishartParameters& parameters, const Location& where = Location());

}  // namespace vmp
