// The two halves of `Var::set_prior`, between which Python keeps the prior as plain arrays.
#pragma once

#include "vmp/infer.hpp"

namespace vmp::detail {

/// The posterior's natural parameters, as columns x elements under the key "PART/STATISTIC", and for a fit in
/// twice the precision "remainders/PART". Throws an InputError unless the posterior suits the variable.
Snapshot prior_from(const Var& variable, const Posterior& posterior);
void replace_prior(const Var& variable, const Snapshot& prior);

}  // namespace vmp::detail
