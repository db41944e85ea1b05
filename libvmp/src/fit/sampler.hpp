#pragma once

#include "src/engine/messages/session.hpp"

namespace vmp::detail {

struct FitData;

/// Zeros in the shape of a variable's values.
Array blank_values(const VariableDeclaration& variable);

/// A model whose beliefs are all point masses.
class Sampler {
 public:
  explicit Sampler(const Declarations& graph) : model_(graph, {.sampling = true}), session_(model_) {}

  /// Every random variable by name. With a fit, the latent ones come from its posterior.
  std::map<std::string, Array> draw(Random& random, const FitData* fit);

  Array draw_given_parents(VarId variable, Random& random);
  void fix(VarId variable, const Array& values);

  Session& session() { return session_; }

 private:
  Model model_;
  Session session_;
};

}  // namespace vmp::detail
