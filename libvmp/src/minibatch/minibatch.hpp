// One step of stochastic variational inference (Hoffman, Blei, Wang and Paisley, 2013).
#pragma once

#include "src/engine/messages/session.hpp"
#include "src/minibatch/division.hpp"

namespace vmp::detail {

class Minibatch {
 public:
  /// Starts the local variables of the `chosen` parts, given the posteriors of the shared ones in `shared`.
  Minibatch(const Division& division, const std::vector<Index>& chosen, const Compilation& compilation,
            const State& shared, std::uint64_t seed);

  /// Fits the local variables.
  void settle();
  /// By variable: the ELBO if all parts were like these.
  std::vector<double> estimated_terms();
  /// Moves each variable that is not `held` this share of the way to what such data would make it, and
  /// writes the result to `shared`.
  void step(double share, const std::vector<bool>& held, State& shared);

 private:
  void start_locals(std::uint64_t seed);
  void step_variable(VarId variable, const Slice& slice, double share);

  const Division& division_;
  double weight_;  ///< How many parts each stands for.
  Model model_;
  Session session_;
  Schedule locals_;
};

}  // namespace vmp::detail
