// Finds what makes a finished fit untrustworthy although its ELBO has settled.
#pragma once

#include "src/engine/messages/session.hpp"

namespace vmp::detail {

/// A warning for each pair of free discrete variables of which one rules out states of the other. Under mean
/// field, whatever any possible state of the one rules out is ruled out altogether.
std::vector<std::string> uncrossable_zeros(Session& session);

/// A warning for each free variable with guarded steps whose messages still ask for a large one. `slack` is
/// the gain in nats that the fit was allowed to leave.
std::vector<std::string> stalled_updates(Session& session, double slack);

/// Whether `squared_distances` can be asked of the variable.
bool has_divergences(const Vertex& variable);
/// By element, twice the divergence of `belief` from the posterior with the natural parameters `target`, for
/// each number in a value: about the square of their distance in standard deviations. NaN if `target` is not
/// proper.
Column squared_distances(const Vertex& variable, const Belief& belief, const Table& target);

/// "'level' (model.cpp:12) at unit 3".
std::string element_cited(const Model& model, VarId variable, Index element);

}  // namespace vmp::detail
