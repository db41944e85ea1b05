// A movie as the Allen Institute stores one: a row of a table for each frame of each showing.
#pragma once

#include "recordings/messages.hpp"
#include "recordings/spikes/session.hpp"
#include "recordings/stored/co_readers.hpp"

namespace vmp::neurons_eye::detail {

/// Puts the frames in order of time, and joins rows that go on showing one frame. Unless they are
/// `labelled`, a new trial starts whenever a movie's frame number does not rise.
void arrange_frames(std::vector<Trial>& frames, bool labelled, std::string_view source, const Note& note);

/// The duration of a frame whose exposure is 1: the `given` width, or the median if that is 0.
double frame_width(const std::vector<Session>& sessions, double given, const CoReaders& readers = {});

}  // namespace vmp::neurons_eye::detail
