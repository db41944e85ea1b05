// Errors and notes about input. Each reads "place: cause. Fix."
#pragma once

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "vmp/array.hpp"
#include "vmp/error.hpp"

namespace vmp::neurons_eye::detail {

using Note = std::function<void(const std::string&)>;

/// "place: text", or the text alone if there is no place.
std::string placed(std::string_view place, std::string_view text);

/// "counts.csv, line 12"
std::string line_place(std::string_view file, Index line);

/// Text from a file in quotes, shortened, and without control characters that a terminal would obey.
std::string shown(std::string_view text);

/// The first few texts, and how many more there are.
std::string shown(const std::vector<std::string>& texts, std::size_t most = 12);

/// "1 trial", "2 trials"
std::string counted(Index number, std::string_view noun);

template <class... Values>
[[noreturn]] void refuse(std::string_view place, fmt::format_string<Values...> text, Values&&... values) {
  throw InputError(placed(place, fmt::format(text, std::forward<Values>(values)...)));
}

template <class... Values>
void remark(const Note& note, std::string_view place, fmt::format_string<Values...> text,
            Values&&... values) {
  if (note) note(placed(place, fmt::format(text, std::forward<Values>(values)...)));
}

}  // namespace vmp::neurons_eye::detail
