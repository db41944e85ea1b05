#pragma once

#include "recordings/counts/census.hpp"
#include "recordings/messages.hpp"
#include "vmp/neurons_eye/recording.hpp"

namespace vmp::neurons_eye::detail {

/// Looks for signs that a well-formed counts table does not mean what it says: milliseconds for bins, a clock
/// that runs on across stimuli, zeros left out. Refuses what is all but certain and notes the rest.
void check_for_slips(const Axes& axes, const std::vector<char>& observes_time, const Census& census,
                     std::string_view source, const Note& note);

/// Looks for a mistyped time, by the long stretch of bins without any row that it leaves. Every bin takes
/// memory in a fit, so a vast stretch is refused, and a lesser one noted.
void check_for_stray_time(const Census& census, const std::function<Index(Index)>& cells_up_to_bin,
                          const std::function<std::string(Index)>& first_place_of_bin, const Note& note);

}  // namespace vmp::neurons_eye::detail
