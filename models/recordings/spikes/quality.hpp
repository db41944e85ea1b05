#pragma once

#include "recordings/spikes/session.hpp"
#include "vmp/error.hpp"
#include "vmp/neurons_eye/read.hpp"

namespace vmp::neurons_eye::detail {

/// What one file or column says of the units' quality.
struct Rating {
  std::string source;
  std::vector<std::string> labels;  ///< One per train.
};

/// Ends the reading of one input, but not of others beside it.
struct NoUnitOfQuality : InputError {
  using InputError::InputError;
};

/// Whether some label is a word such as "good", "mua" or "noise", whose meaning we know.
bool uses_known_words(const std::vector<std::string>& labels);

/// The word for one of the numbers in Steinmetz et al.'s `_phy_annotation`. They analyse all from 2 up,
/// since they marked "good" in only some sessions.
std::string phy_annotation_word(std::string_view number);

/// Keeps the trains of the quality that the options ask for, by the first rating that can tell.
/// If none can, a quality that was asked for is refused, and otherwise all are kept with a note.
void keep_by_quality(std::vector<SpikeTrain>& trains, const std::vector<Rating>& ratings,
                     std::string_view source, const ReadOptions& options);

}  // namespace vmp::neurons_eye::detail
