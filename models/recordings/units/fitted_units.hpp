// What a saved fit decides when inputs are read for it.
#pragma once

#include <string_view>

#include "recordings/messages.hpp"
#include "vmp/neurons_eye/read.hpp"

namespace vmp::neurons_eye::detail {

/// Whether the fit's units replace the choice by quality, whose meaning may have changed since. They do,
/// unless another quality is asked for than the fit was read with.
bool fit_replaces_quality(const ReadOptions& options);

/// Whether a table's units are cut down to the fit's. Only if `--units` chose those: otherwise a unit that
/// the fit lacks is a mistake, which the analysis refuses.
bool fit_narrows_tables(const ReadOptions& options);

/// Notes that `kept` of `total` units are the fit's, or throws NothingChosen.
void report_fitted_units(Index kept, Index total, std::string_view source, const ReadOptions& options);

}  // namespace vmp::neurons_eye::detail
