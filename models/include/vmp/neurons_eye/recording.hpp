#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "vmp/array.hpp"

namespace vmp::neurons_eye {

/// What the indices of a recording or a result stand for. The stimuli are laid end to end, so that one
/// index, the *time*, names a bin of a stimulus.
struct Axes {
  std::vector<std::string> units;
  std::vector<std::string> stimuli;
  std::vector<Index> stimulus_lengths;  ///< In bins.
  std::vector<std::string> covariates;
  int first_bin = 0;     ///< The number that the user's table gives to a stimulus's first bin.
  double bin_width = 0;  ///< In seconds; 0 when not known.
  /// For binned spike times, where the first bin starts, such as "cue - 0.2 s"; otherwise empty.
  std::string origin{};

  Index times() const {
    Index total = 0;
    for (const Index length : stimulus_lengths) total += length;
    return total;
  }

  bool operator==(const Axes&) const = default;
};

/// Spike counts, one entry of each column per observation, in any order. What was not observed has no entry.
struct Recording {
  Axes axes;
  /// The trials' labels, which `trial` indexes. One presentation to one unit is a (unit, stimulus, trial), so
  /// a label may recur across stimuli.
  std::vector<std::string> trials;

  std::vector<std::int32_t> unit;
  std::vector<std::int32_t> time;
  std::vector<std::int32_t> trial;
  std::vector<std::int32_t> count;
  std::vector<double> covariates;  ///< Observations x covariates, in the user's units.
  /// How long each observation lasted, in bins: it multiplies the rate. Empty if every one lasted a bin.
  std::vector<double> exposure{};

  Index size() const { return std::ssize(count); }
  double exposure_of(Index row) const { return exposure.empty() ? 1 : exposure[row]; }

  bool operator==(const Recording&) const = default;
};

}  // namespace vmp::neurons_eye
