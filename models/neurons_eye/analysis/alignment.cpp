#include "neurons_eye/analysis/alignment.hpp"

#include <fmt/format.h>

#include <cmath>
#include <string_view>
#include <unordered_map>

#include "neurons_eye/readers/messages.hpp"
#include "neurons_eye/readers/validate.hpp"
#include "neurons_eye/readers/words.hpp"
#include "neurons_eye/timeline.hpp"

namespace vmp::neurons_eye::detail {
namespace {

constexpr Index absent = -1;

std::vector<Index> find_each(const std::vector<std::string>& names, const std::vector<std::string>& among) {
  std::unordered_map<std::string, Index> positions;
  for (Index i = 0; i < std::ssize(among); ++i) positions.emplace(label_key(among[i]), i);
  std::vector<Index> found;
  for (const std::string& name : names) {
    const auto entry = positions.find(label_key(name));
    found.push_back(entry == positions.end() ? absent : entry->second);
  }
  return found;
}

[[noreturn]] void refuse_name(const char* kind, const std::string& name,
                              const std::vector<std::string>& known) {
  refuse("",
         "{} {} is not in the fit, which has {}. Check its spelling and the flags that the fit was read "
         "with, or leave out its rows",
         kind, shown(name), shown(known));
}

void check_bin_widths(double given, double fitted) {
  if (given > 0 && fitted > 0 && std::abs(given - fitted) > 1e-4 * fitted) {
    throw InputError(
        fmt::format("the bins are {:g} s wide, but the fit's are {:g} s. Bin both alike", given, fitted));
  }
}

}  // namespace

Alignment align(const Recording& recording, const Axes& fitted) {
  validate(recording);
  const Axes& given = recording.axes;
  check_bin_widths(given.bin_width, fitted.bin_width);
  if (!given.origin.empty() && !fitted.origin.empty() && given.origin != fitted.origin) {
    throw InputError(fmt::format(
        "the bins start at {}, but the fit's start at {}. Give --align and --window as for the fit",
        shown(given.origin), shown(fitted.origin)));
  }
  const Timeline given_times(given), fitted_times(fitted);
  const std::vector<Index> stimuli = find_each(given.stimuli, fitted.stimuli);

  Alignment alignment{find_each(given.units, fitted.units), std::vector<Index>(given.times(), absent)};
  for (const Index unit : recording.unit)
    if (alignment.unit[unit] == absent) refuse_name("unit", given.units[unit], fitted.units);

  for (const Index time : recording.time) {
    if (alignment.time[time] != absent) continue;
    const std::string& name = given.stimuli[given_times.stimulus(time)];
    const Index stimulus = stimuli[given_times.stimulus(time)], bin = given_times.bin(time);
    if (stimulus == absent) refuse_name("stimulus", name, fitted.stimuli);
    const Index last_bin = fitted.first_bin + fitted.stimulus_lengths[stimulus] - 1;
    if (bin < fitted.first_bin || bin > last_bin) {
      throw InputError(
          fmt::format("bin {} of stimulus {} is not in the fit, which has bins {} to {}. Number the bins "
                      "alike, or leave out its rows",
                      bin, shown(name), fitted.first_bin, last_bin));
    }
    alignment.time[time] = fitted_times.start(stimulus) + bin - fitted.first_bin;
  }
  return alignment;
}

std::vector<Index> align_covariates(const Recording& recording, const Axes& fitted) {
  std::vector<Index> columns = find_each(fitted.covariates, recording.axes.covariates);
  for (std::size_t r = 0; r < columns.size(); ++r) {
    if (columns[r] == absent) {
      throw InputError(
          fmt::format("the fit uses the covariate {}, which these trials lack", shown(fitted.covariates[r])));
    }
  }
  return columns;
}

}  // namespace vmp::neurons_eye::detail
