// What a short piece of text means: a number, a missing value, the name of a column.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace vmp::neurons_eye::detail {

/// Fixed-width exports pad with NULs.
inline bool is_blank(char c) { return c == ' ' || c == '\t' || c == '\0'; }
inline bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool is_digits(std::string_view text);

/// As `std::count`, several times faster.
std::ptrdiff_t count_of(char letter, std::string_view text);

std::string_view trimmed(std::string_view text);

/// The form in which names are compared: "Start Time", "start.time" and "start_time" have the same.
std::string folded(std::string_view name);

/// Empty, or NA as R, pandas, MATLAB or a spreadsheet writes it.
bool is_missing(std::string_view text);

/// As labels, "null" and "none" are often real conditions, but as numbers they too are missing.
bool is_missing_number(std::string_view text);

inline bool is_total(std::string_view text) { return text == "Total" || text == "TOTAL" || text == "total"; }

/// The value of text that is a finite number and nothing else, such as "-3", "+.5" or "1e3".
std::optional<double> plain_number(std::string_view text);

/// "12.0" as "12", since a column of whole numbers turns into the former as soon as it has a gap.
std::string_view without_zero_fraction(std::string_view label);

/// The form in which labels are compared. Programs write one number as "-0.0" or "0", "1e-05" or "0.00001",
/// ".5" or "0.5", and each pair has one key. Only people write "01" or "1.10", to name something other than
/// "1" or "1.1".
std::string label_key(std::string_view label);

/// One label for several values, with "NA" for any that is missing. Empty if all are.
std::string joined_label(const std::vector<std::string>& parts, char separator);

}  // namespace vmp::neurons_eye::detail
