#include "recordings/units/fitted_units.hpp"

#include "recordings/tables/choice.hpp"

namespace vmp::neurons_eye::detail {
namespace {

std::string without_punctuation(std::string text) {
  std::erase_if(text, [](char c) { return std::string_view("[]()' ").find(c) != std::string_view::npos; });
  return text;
}

/// The command saves "--quality good,mua", and Python "quality=['good', 'mua']".
std::string saved_value(const FittedUnits& fitted, const std::string& name) {
  for (const std::string& flag : fitted.flags)
    for (const std::string& start : {"--" + name + " ", name + "="})
      if (flag.starts_with(start)) return without_punctuation(flag.substr(start.size()));
  return "";
}

}  // namespace

bool fit_replaces_quality(const ReadOptions& options) {
  const std::string asked = without_punctuation(fmt::format("{}", fmt::join(options.quality, ",")));
  return !options.fitted.units.empty() && (asked.empty() || asked == saved_value(options.fitted, "quality"));
}

bool fit_narrows_tables(const ReadOptions& options) {
  return !options.fitted.units.empty() && !saved_value(options.fitted, "units").empty();
}

void report_fitted_units(Index kept, Index total, std::string_view source, const ReadOptions& options) {
  if (kept == total) return;
  if (kept > 0) return remark(options.note, source, "kept the {} of {} units that the fit has.", kept, total);
  throw NothingChosen(placed(
      source,
      fmt::format("these units are not in the fit, which has {}. Give the inputs and the --unit-column "
                  "that the fit was read with.",
                  shown(options.fitted.units))));
}

}  // namespace vmp::neurons_eye::detail
