#pragma once

#include "vmp/infer.hpp"

namespace vmp {

struct HeldOutScore {
  double log_likelihood = 0;  ///< In nats.
  /// False if every node had a closed form, which takes the learned parameters at their posterior means. If
  /// true it is a variational lower bound, so set it only against other bounds.
  bool is_bound = false;
};

/// The log probability of the data that `trials` observes. Variables with the name of one of `learned` take
/// that posterior. The other latent variables belong to the new trials, and are integrated out.
/// Of the options, `threads` always applies, and the rest apply to the inference behind a bound.
HeldOutScore held_out_score(const Graph& trials, const std::vector<Posterior>& learned,
                            const Options& options = {});

}  // namespace vmp
