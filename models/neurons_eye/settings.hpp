// Checks and defaults of the settings.
#pragma once

#include <map>
#include <string>

#include "vmp/array.hpp"
#include "vmp/neurons_eye/settings.hpp"

namespace vmp::neurons_eye::detail {

/// Checks the settings, and fills in each default.
Settings complete(Settings settings, Index units, double spikes, Index observations);

/// Sets the prior called `name` from all of its parameters. Throws an InputError that lists what is expected.
void set_prior(Priors& priors, const std::string& name, const std::map<std::string, double>& parameters);

/// Throws an InputError unless a fit with the `saved` settings can go on with the `given` ones.
void check_resumable(const Settings& saved, const Settings& given);

}  // namespace vmp::neurons_eye::detail
