// Reads text as if it were a file, and describes recordings in the user's terms.
#pragma once

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "support/errors.hpp"
#include "support/files.hpp"
#include "vmp/error.hpp"
#include "vmp/neurons_eye/read.hpp"

namespace vmp::test {

using Texts = std::vector<std::string>;
using Integers = std::vector<std::int32_t>;
using Words = std::initializer_list<std::string>;

inline neurons_eye::Recording read_text(const std::string& text,
                                        const neurons_eye::ReadOptions& options = {}) {
  const Scratch scratch;
  return neurons_eye::read_recording({scratch.write("input.csv", text)}, options);
}

template <class Action>
void check_bad_input(const Action& action, Words words) {
  check_refused<InputError>(action, words);
}

inline void check_bad_text(const std::string& text, Words words,
                           const neurons_eye::ReadOptions& options = {}) {
  CAPTURE(text.substr(0, 200));
  check_bad_input([&] { read_text(text, options); }, words);
}

/// Collects the notes of a reader.
struct Notes {
  std::string text;

  auto listener() {
    return [this](const std::string& note) { text += note + "\n"; };
  }
  bool has(const std::string& words) const { return text.find(words) != std::string::npos; }
};

/// "unit trial stimulus bin count" for each observation.
inline Texts rows_of(const neurons_eye::Recording& recording) {
  const neurons_eye::Axes& axes = recording.axes;
  Texts rows;
  for (Index row = 0; row < recording.size(); ++row) {
    Index stimulus = 0, bin = recording.time[row];
    while (bin >= axes.stimulus_lengths.at(stimulus)) bin -= axes.stimulus_lengths[stimulus++];
    rows.push_back(fmt::format("{} {} {} {} {}", axes.units.at(recording.unit[row]),
                               recording.trials.at(recording.trial[row]), axes.stimuli[stimulus],
                               bin + axes.first_bin, recording.count[row]));
  }
  return rows;
}

}  // namespace vmp::test
