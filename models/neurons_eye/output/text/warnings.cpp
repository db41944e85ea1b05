#include "neurons_eye/output/text/warnings.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <utf8proc.h>

#include <algorithm>
#include <cmath>
#include <unordered_map>

#include "neurons_eye/output/derived.hpp"
#include "recordings/messages.hpp"

namespace vmp::neurons_eye::detail {
namespace {

constexpr double weakest_reproducibility = 0.5;

/// The features that tell the stimuli apart before those have begun.
std::vector<Index> features_before_onset(const Result& result) {
  const Axes& axes = result.axes;
  const Clock clock(axes);
  const auto bins_before = static_cast<Index>(std::floor(-clock.start / clock.per_bin + 1e-6));
  std::vector<Index> early;
  for (Index k = 0; k < result.features_used() && bins_before > 0; ++k) {
    Index differing = 0;
    for (Index bin = 0; bin < std::min(bins_before, std::ranges::max(axes.stimulus_lengths)); ++bin) {
      double least = 1, most = 0;
      for (Index s = 0, start = 0; s < std::ssize(axes.stimuli); start += axes.stimulus_lengths[s++]) {
        if (bin >= axes.stimulus_lengths[s]) continue;
        least = std::min(least, result.features(start + bin, k));
        most = std::max(most, result.features(start + bin, k));
      }
      differing += most - least > 0.8 ? 1 : 0;
    }
    if (4 * differing >= bins_before) early.push_back(k);
  }
  return early;
}

std::string case_folded(const std::string& text) {
  utf8proc_uint8_t* folded = nullptr;
  const auto size = utf8proc_map(reinterpret_cast<const utf8proc_uint8_t*>(text.data()), std::ssize(text),
                                 &folded, UTF8PROC_CASEFOLD);
  const std::unique_ptr<utf8proc_uint8_t, decltype(&std::free)> owner(folded, std::free);
  return size < 0 ? text : std::string(folded, folded + size);
}

void warn_of_case(const std::string& what, const std::vector<std::string>& names,
                  std::vector<std::string>& warnings) {
  std::unordered_map<std::string, const std::string*> seen;
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (i > 0 && names[i] == names[i - 1]) continue;
    const std::string& first = *seen.try_emplace(case_folded(names[i]), &names[i]).first->second;
    if (first == names[i]) continue;
    warnings.push_back(fmt::format(
        "The {} {} and {} differ only in case, and count as two. If they are one, spell them alike.", what,
        shown(first), shown(names[i])));
    return;
  }
}

}  // namespace

std::string features_named(std::vector<Index> features) {
  for (Index& feature : features) ++feature;
  return fmt::format("{} {}", features.size() == 1 ? "feature" : "features", fmt::join(features, ", "));
}

std::vector<std::string> all_warnings(const Result& result, const Labels* labels, const OwnGraph* own) {
  std::vector<std::string> all;
  if (result.status == Status::interrupted) {
    all.push_back(fmt::format("The fit was interrupted, so these results are provisional.{}",
                              own ? "" : " Continue it with --resume."));
  } else if (result.status != Status::converged) {
    all.push_back(fmt::format("The fit reached its sweep limit before converging. Raise {}.",
                              own ? "max_sweeps" : "--max-sweeps"));
  }
  if (result.features_used() > 0 && result.features_used() >= result.settings.features) {
    all.push_back(fmt::format("All the features allowed ({}) were used, so there may be more. {}.",
                              result.settings.features, own ? "Declare more" : "Raise --features"));
  }
  std::vector<Index> unstable;
  for (Index k = 0; k < result.reproducibility.size(); ++k)
    if (result.reproducibility[k] < weakest_reproducibility) unstable.push_back(k);
  if (!unstable.empty()) {
    all.push_back(
        fmt::format("Fits from other seeds did not reproduce {} (NMI below {}). Other features describe the "
                    "same rates about as well, so do not interpret these one by one.",
                    features_named(unstable), weakest_reproducibility));
  }
  if (const std::vector<Index> early = features_before_onset(result); !early.empty()) {
    all.push_back(
        fmt::format("Before time 0 the stimuli already differ in {}. If time 0 is their onset, that cannot "
                    "be a response to them: look for drift, anticipation or a wrong alignment.",
                    features_named(early)));
  }
  all.insert(all.end(), result.warnings.begin(), result.warnings.end());
  warn_of_case("stimuli", result.axes.stimuli, all);
  warn_of_case("units", result.axes.units, all);
  for (std::size_t i = 0; labels && i < std::min(labels->names.size(), labels->values.size()); ++i)
    warn_of_case(shown(labels->names[i]) + " labels", labels->values[i], all);
  return all;
}

}  // namespace vmp::neurons_eye::detail
