#pragma once

#include "vmp/neurons_eye/recording.hpp"

namespace vmp::neurons_eye::detail {

/// Throws an InputError unless the recording keeps the promises that the readers' results do. Takes no memory
/// per observation if they are ordered by unit, trial and time, and about 4 bytes otherwise.
void validate(const Recording& recording);
/// The same for the names and sizes alone, which is all that can be wrong with what a reader gave.
void validate(const Axes& axes);

}  // namespace vmp::neurons_eye::detail
