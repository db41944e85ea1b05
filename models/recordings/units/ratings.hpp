// No standard has a column for a unit's quality, so labs name their own and give them their own scales.
#pragma once

#include "recordings/units/unit_table.hpp"

namespace vmp::neurons_eye::detail {

/// What one column says of the units' quality.
struct Rating {
  Index column;
  std::vector<std::string> labels;  ///< One per unit. A publisher's numbers are turned into words.
  std::string rule{};               ///< What makes a unit good, unless the column says so in words.
};

/// Whether a column of this name may be a rating.
bool may_rate(std::string_view name);

/// The form in which qualities are compared.
std::string quality_of(std::string_view label);
bool is_good(std::string_view label);
bool rates_any(const std::vector<std::string>& labels);

/// Whether some label is a word such as "good", "mua" or "noise", whose meaning we know.
bool uses_known_words(const std::vector<std::string>& labels);

/// Best first: a curator's or a publisher's come before the sorter's. A publisher's limit on a metric gives
/// way to the user's own, in the `compared` columns.
std::vector<Rating> find_ratings(UnitTable& table, const std::vector<Index>& compared);

}  // namespace vmp::neurons_eye::detail
