// Finds and words the faults of nodes.
#pragma once

#include "src/engine/messages/session.hpp"

namespace vmp::detail {

inline constexpr const char* likely_cause =
    "Likely causes, which check_node tests for, are a message that is not the gradient of its node's energy, "
    "and a wrong entropy";

/// The sum of the sizes of some terms, which sets the rounding error of their sum. Terms that stand for an
/// impossibility are left out, since they are exact.
inline double sum_of_sizes(const Table& terms) {
  return (terms.abs() < -log_impossible).select(terms.abs(), 0.0).sum();
}

/// "the update of 'gain' (model.cpp:12) at feature 2".
std::string update_text(const Model& model, VarId variable, const Slice& slice);

/// Throws an InferenceError if a term of the ELBO is not finite, or gives discrete data a probability
/// above 1.
void audit_terms(Session& session, const std::vector<double>& terms);

/// Throws an InferenceError unless each variable's messages predict how its ELBO terms change.
/// A wrong message need not lower the ELBO, so a fit could otherwise converge to a wrong answer.
void audit_messages(Session& session);

}  // namespace vmp::detail
