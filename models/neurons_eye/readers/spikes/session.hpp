// Spike times and trials, whatever they were read from. All times are seconds on the session's clock.
#pragma once

#include <limits>
#include <string>
#include <vector>

#include "vmp/array.hpp"

namespace vmp::neurons_eye::detail {

inline constexpr double forever = std::numeric_limits<double>::infinity();

struct Period {
  double start;
  double stop;
};

struct SpikeTrain {
  std::string unit;
  std::vector<double> times{};                        ///< In any order.
  std::vector<Period> observed{{-forever, forever}};  ///< In any order; they may overlap.
};

struct Trial {
  std::string label;
  std::string stimulus{};  ///< Empty if there is only one.
  std::string unit{};      ///< Empty if every unit was recorded.
  double start = 0;        ///< Of the first bin.
  double stop = 0;
  std::vector<double> covariates{};
  std::string place{};  ///< For messages; may be empty.
};

struct Session {
  std::string source{};  ///< For messages; may be empty.
  std::vector<SpikeTrain> trains{};
  std::vector<Trial> trials{};
};

}  // namespace vmp::neurons_eye::detail
