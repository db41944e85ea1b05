// Posteriors that are carried from one fit into another graph.
#pragma once

#include "src/fit/fit_data.hpp"

namespace vmp::detail {

/// Asks for the statistics that the held posteriors have, so that their variables get the same families.
void request_statistics(const std::vector<Posterior>& held, Compilation& compilation);

/// The variable of `model` that takes a held posterior. Throws an InputError if there is none that fits.
VarId find_held(const Model& model, const Posterior& held);

void place_held(Session& session, VarId variable, const Posterior& held);

}  // namespace vmp::detail
