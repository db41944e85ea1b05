#pragma once

#include <cstdint>

#include "vmp/graph.hpp"

namespace vmp {

/// What `check_node` found: a sentence for each problem, and how many comparisons it made.
struct NodeCheck {
  std::vector<std::string> problems;
  Index comparisons = 0;

  bool passed() const { return problems.empty(); }
};

/// Tests the node that declared `variable`, in its graph, which should be small and have latent parents:
/// - each message against the numerical gradient of the node's ELBO term;
/// - the moments and entropy against the gradient of the log-normaliser;
/// - the node's ELBO term, with its formulas, against its mean over draws from the posterior;
/// - the sampler against the moments and the density, and the density's normalising constant;
/// - that no update lowers the ELBO, that its joint moves are of use, and that its search keeps the rules.
NodeCheck check_node(const Var& variable, std::uint64_t seed = 1);

}  // namespace vmp
