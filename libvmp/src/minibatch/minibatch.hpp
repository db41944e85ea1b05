// One step of stochastic variational inference (Hoffman, Blei, Wang and Paisley, 2013).
#pragma once

#include "src/engine/messages/session.hpp"
#include "src/minibatch/division.hpp"
#include "src/minibatch/history.hpp"

namespace vmp::detail {

class Minibatch {
 public:
  /// Starts the local variables of the `chosen` parts, given the posteriors of the shared ones in `shared`.
  /// Those that are `held` take no steps.
  Minibatch(const Division& division, const std::vector<Index>& chosen, const Compilation& compilation,
            const State& shared, const std::vector<bool>& held, std::uint64_t seed);

  /// Fits the local variables.
  void settle();
  /// By variable: the ELBO if all parts were like these.
  std::vector<double> estimated_terms();
  /// The shared posteriors, moved this share of the way to what such data would make them. With a `history`,
  /// the elements that few minibatches inform move less.
  State step(double share, History* history = nullptr);

 private:
  void start(std::uint64_t seed);

  const Division& division_;
  double weight_;  ///< How many parts each stands for.
  Model model_;
  Session session_;
  Schedule locals_, stepped_;
  State shared_;  ///< As given.
};

}  // namespace vmp::detail
