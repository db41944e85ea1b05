// A learned precision starts at its prior's mean, which knows nothing of the data's units. If that is far too
// high, the weights under it stay near 0 and so confirm it: an optimum that sweeps do not leave.
#pragma once

#include "src/engine/messages/session.hpp"

namespace vmp::detail {

/// Finds the variables of `schedule` that would fit their children much better under a far wider prior. Fits
/// them without it, and lets their parents learn from that. Returns false, with nothing changed, unless the
/// ELBO is then higher than plain sweeps would make it.
bool release_learned_scales(Session& session, const Schedule& schedule);

}  // namespace vmp::detail
