#include "recordings/phy/phy_params.hpp"

#include <algorithm>

#include "recordings/messages.hpp"
#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// A Python number such as "30_000." or "3e4", or one in a call such as "np.float64(30000.0)", which is how
/// NumPy 2 prints it.
std::optional<double> literal_number(std::string_view text) {
  for (const std::string_view call : {"float(", "np.float64(", "np.float32(", "np.int64(", "np.int32("}) {
    if (text.starts_with(call) && text.ends_with(')')) {
      text = text.substr(call.size(), text.size() - call.size() - 1);
    }
  }
  std::string digits(trimmed(text));
  std::erase(digits, '_');
  return plain_number(digits);
}

}  // namespace

std::optional<double> find_sample_rate(std::string_view text, std::string_view file) {
  std::optional<double> rate;
  for (Index line = 1; !text.empty(); ++line) {
    std::string_view statement = text.substr(0, text.find('\n'));
    text.remove_prefix(std::min(statement.size() + 1, text.size()));
    statement = statement.substr(0, statement.find_first_of("#;"));
    const std::size_t equals = statement.find('=');
    if (equals == std::string_view::npos || trimmed(statement.substr(0, equals)) != "sample_rate") continue;
    const std::string_view value = trimmed(statement.substr(equals + 1));
    rate = literal_number(value);
    if (!rate || *rate <= 0) {
      refuse(line_place(file, line),
             "the sample rate {} is not a plain positive number, and this file is never run. Give "
             "--sample-rate.",
             shown(value));
    }
  }
  return rate;
}

}  // namespace vmp::neurons_eye::detail
