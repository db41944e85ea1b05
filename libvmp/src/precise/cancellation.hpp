// Decides when doubles are not enough, and which variables then keep remainders.
#pragma once

#include "src/engine/messages/session.hpp"

namespace vmp::detail {

/// Whether a variable is to keep remainders. The inputs of a function must have been decided.
bool keeps_remainders(const Model& model, const Vertex& variable);

/// Whether a plug-in gives, as doubles, moments that a precise variable would give with remainders.
bool reads_rounded_moments(const Model& model, const std::vector<Port>& ports);

/// Whether a precise run of this model would differ from a plain one.
bool can_gain_precision(const Model& model);

/// Whether terms of the ELBO cancel so far that under half of their digits are left, and a precise run would
/// keep them.
bool needs_precision(Session& session);

}  // namespace vmp::detail
