// The files in a fit's folder.
#pragma once

#include <array>

namespace vmp::neurons_eye::detail::files {

inline constexpr const char* fit = "fit.h5";
inline constexpr const char* checkpoint = "checkpoint.h5";
inline constexpr const char* features = "features.csv";
inline constexpr const char* units = "units.csv";
inline constexpr const char* dwell = "dwell.csv";
inline constexpr const char* report = "report.html";
inline constexpr const char* summary = "summary.json";

inline constexpr std::array all{fit, checkpoint, features, units, dwell, report, summary};

}  // namespace vmp::neurons_eye::detail::files
