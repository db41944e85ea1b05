// The posterior before the first sweep.
#pragma once

#include "src/engine/sweeps/run.hpp"

namespace vmp::detail {

/// Sets one variable as it is before any data are seen: to its prior, unless a node gave it another start.
void start_plainly(Session& session, VarId variable, const Slice& slice = {});

/// Starts every variable in turn. `adjust` is called after each, so that its children start from the result.
void start_all(Session& session, const std::function<void(VarId)>& adjust = {});

/// Lets the searches break symmetries, but for the variables that the user `placed`. Then narrows whatever
/// that has left too wide: see `Widths`.
void start_searches(Run& run, const std::vector<bool>& placed);

/// Gives a variable the posterior with a user's parameters.
void start_at(Session& session, VarId variable, const std::map<std::string, Array>& parameters);

}  // namespace vmp::detail
