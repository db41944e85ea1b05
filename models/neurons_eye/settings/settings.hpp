// Checks and defaults of the settings.
#pragma once

#include <map>
#include <string>

#include "vmp/neurons_eye/result.hpp"

namespace vmp::neurons_eye::detail {

/// Checks the settings, and fills in each default.
Settings complete(Settings settings, Index units, double spikes, Index observations);

/// Sets the prior called `name` from all of its parameters. Throws an InputError that lists what is expected.
void set_prior(Priors& priors, const std::string& name, const std::map<std::string, double>& parameters);

/// Throws an InputError unless an earlier fit can go on with these settings and bins.
void check_resumable(const Result& earlier, const Settings& given, const Axes& axes);

}  // namespace vmp::neurons_eye::detail
