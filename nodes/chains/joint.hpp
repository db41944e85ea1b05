#pragma once

#include "vmp/plugin/joint.hpp"

namespace vmp::detail {

/// Makes the Categorical and Bernoulli families, and those of Markov chains, joinable.
class JoinableStates : public Joinable {
 public:
  void declare_joint(Graph& graph, const Joining& joining) const override;
};

}  // namespace vmp::detail
