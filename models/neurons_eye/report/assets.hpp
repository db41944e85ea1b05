#pragma once

#include <string_view>

namespace vmp::neurons_eye::detail {

/// The files of assets/, which the build embeds.
extern const std::string_view report_style;
extern const std::string_view report_script;

}  // namespace vmp::neurons_eye::detail
