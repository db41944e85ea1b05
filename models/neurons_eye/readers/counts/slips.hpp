#pragma once

#include "neurons_eye/readers/messages.hpp"
#include "vmp/neurons_eye/recording.hpp"

namespace vmp::neurons_eye::detail {

/// Looks for signs that a well-formed counts table does not mean what it says: milliseconds for bins, a clock
/// that runs on across stimuli, zeros left out. Refuses what is all but certain and notes the rest.
void check_for_slips(const Recording& recording, std::string_view source, const Note& note);

}  // namespace vmp::neurons_eye::detail
