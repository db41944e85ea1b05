#pragma once

#include <optional>
#include <string_view>

namespace vmp::neurons_eye::detail {

/// The number that the text of a params.py last assigns to `sample_rate`. The text is never run, so an
/// expression is refused. `file` is for messages.
std::optional<double> find_sample_rate(std::string_view text, std::string_view file);

}  // namespace vmp::neurons_eye::detail
