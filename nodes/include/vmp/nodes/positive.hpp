// Positive variables. docs/nodes.md tabulates every node's density and allowed parents.
#pragma once

#include "vmp/expr.hpp"

namespace vmp {

struct GammaParameters {
  Expr shape;
  Expr rate;
  /// Bound the normaliser of a random shape by Stirling's formula, so that its posterior is a Gamma.
  /// That is a bound only for shapes of 1 and more, and gives away 0.081 nats per element.
  bool stirling = false;
};

/// A positive number, with density in proportion to x^(shape - 1) exp(-rate x). The mean is shape / rate.
Var gamma(Graph& graph, const std::string& name, const Plates& plates, const GammaParameters& parameters,
          const Location& where = Location());

struct RunningProductParameters {
  GammaParameters innovation;
  /// Give each innovation a posterior of its own, as the paper does, rather than the walk a joint one. That
  /// bound is much looser, and overrates a learned shape.
  bool factorised = false;
};

/// The running product, along each sequence of `time`, of Gamma innovations: a multiplicative random walk.
/// It lies on `plates` and then `time`.
Var running_product(Graph& graph, const std::string& name, const Plates& plates, const Plate& time,
                    const RunningProductParameters& parameters, const Location& where = Location());

}  // namespace vmp
