// What `score`, `compare` and `decode` report, for the command and for Python.
#pragma once

#include "vmp/neurons_eye/analysis.hpp"

namespace vmp::neurons_eye::detail {

/// Headings, and then rows.
using TextTable = std::vector<std::vector<std::string>>;

TextTable comparison_table(const Comparison& comparison);
std::string decoding_csv(const std::vector<Decoding>& decodings);

std::string left_out_note(const Score& score);
inline constexpr const char* bound_note =
    "with several noise terms, log_likelihood and bits_per_spike are lower bounds. poisson_bits_per_spike is "
    "exact.";
inline constexpr const char* by_cells_note =
    "no unit saw a stimulus twice, so single cells were held out. Fluctuations that the units share then "
    "count as signal.";

}  // namespace vmp::neurons_eye::detail
