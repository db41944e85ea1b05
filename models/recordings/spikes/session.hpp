// Spike times and trials, whatever they were read from. All times are seconds on the session's clock.
#pragma once

#include <cstdint>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "vmp/array.hpp"

namespace vmp::neurons_eye::detail {

inline constexpr double forever = std::numeric_limits<double>::infinity();

struct Period {
  double start;
  double stop;
};

/// The period without `margin` at each end, or whole if that would leave nothing.
inline Period narrowed(const Period& period, double margin) {
  return period.stop - period.start > 2 * margin ? Period{period.start + margin, period.stop - margin}
                                                 : period;
}

struct SpikeTrain {
  std::string unit;
  std::vector<double> times{};                        ///< In any order.
  std::vector<Period> observed{{-forever, forever}};  ///< In any order; they may overlap.
  /// Time to take out of `observed`, in order and apart. There can be very many, so units share them.
  std::shared_ptr<const std::vector<Period>> invalid{};
};

/// A trial, or one frame of a movie's.
struct Trial {
  std::string label;
  std::string stimulus{};  ///< Empty if there is only one.
  std::string unit{};      ///< Empty if every unit was recorded.
  double start = 0;        ///< Of the first bin.
  double stop = 0;
  std::vector<double> covariates{};
  std::string place{};                  ///< For messages; may be empty.
  double rounding = 0;                  ///< How far off its times may be, if they have single precision.
  std::optional<std::int32_t> frame{};  ///< For a frame, which is one bin however long it lasts: that bin.
};

struct Session {
  std::string source{};  ///< For messages; may be empty.
  std::vector<SpikeTrain> trains{};
  std::vector<Trial> trials{};
  std::string trials_source{};  ///< Where the trials came from. Inputs that agree on it share their trials.
  std::vector<std::string> left_out{};  ///< The units that were not chosen.
  bool promises_order = false;          ///< Its format has each unit's spikes in order of time.
};

}  // namespace vmp::neurons_eye::detail
