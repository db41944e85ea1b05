#include "recordings/spikes/spike_checks.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "recordings/messages.hpp"
#include "recordings/spikes/bin_grid.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// The latest distinct times up to `end`, in order. Rounding to significant digits is coarsest there.
std::vector<double> last_distinct_times(const std::vector<SpikeTrain>& trains, double end) {
  constexpr Index most = 300;
  std::vector<double> times;
  for (const SpikeTrain& train : trains) {
    auto next = std::ranges::upper_bound(train.times, end);
    for (Index taken = 0; taken < most && next != train.times.begin(); ++taken) {
      times.push_back(next[-1]);
      next = std::lower_bound(train.times.begin(), next, times.back());
    }
  }
  std::ranges::sort(times);
  const auto same = [](double a, double b) { return b - a <= BinGrid::rounding_error(b); };
  times.erase(std::unique(times.begin(), times.end(), same), times.end());
  if (std::ssize(times) > most) times.erase(times.begin(), times.end() - most);
  return times;
}

/// The largest step of at least `finest` of which every gap between the times is a multiple.
std::optional<double> common_step(std::vector<double> times, double finest) {
  constexpr std::size_t enough = 30;
  constexpr int most_divisions = 1000;
  if (times.size() < enough) return std::nullopt;
  std::adjacent_difference(times.begin(), times.end(), times.begin());
  std::vector<double> gaps(times.begin() + 1, times.end());
  std::ranges::sort(gaps);
  // The step is measured on the shortest gap, and its error would add up over the longest.
  gaps.resize(gaps.size() * 9 / 10);
  for (int divisions = 1; divisions <= most_divisions && gaps.front() / divisions >= finest; ++divisions) {
    const double step = gaps.front() / divisions;
    const auto is_multiple = [step](double gap) { return std::abs(std::remainder(gap, step)) < 0.05 * step; };
    if (std::ranges::all_of(gaps, is_multiple)) return step;
  }
  return std::nullopt;
}

void check_rounding(const Session& session, const ReadOptions& options) {
  // With ten steps or more to a bin, bins differ by at most a tenth in the times that they can hold.
  const double finest = options.bin_width / 10;
  const double end = std::ranges::max(session.trials, {}, &Trial::stop).stop;
  const std::optional<double> step = common_step(last_distinct_times(session.trains, end), finest);
  if (!step) return;
  const double per_bin = options.bin_width / *step;
  if (per_bin > 0.5 && std::abs(per_bin - std::round(per_bin)) < 0.01) return;
  remark(
      options.note, session.source,
      "the spike times are rounded to steps of {:.3g} s, too coarse for bins of {:g} s. Some bins catch more "
      "steps than others, which gives false features. Save the times with more digits, or make the bin "
      "width a multiple of the step.",
      *step, options.bin_width);
}

void check_repeats(const Session& session, const Note& note) {
  std::vector<std::string> units;
  Index repeats = 0, spikes = 0;
  for (const SpikeTrain& train : session.trains) {
    Index of_unit = 0;
    for (std::size_t i = 1; i < train.times.size(); ++i) of_unit += train.times[i] == train.times[i - 1];
    // Sorters count the odd spike twice, which changes no rate.
    if (100 * of_unit <= std::ssize(train.times)) continue;
    units.push_back(train.unit);
    repeats += of_unit;
    spikes += std::ssize(train.times);
  }
  if (units.empty()) return;
  remark(note, session.source,
         "{} of the {} spikes of {} ({}) repeat a time, and each repeat is counted. Unless the times are "
         "rounded, remove the duplicates.",
         repeats, spikes, counted(std::ssize(units), "unit"), shown(units));
}

}  // namespace

void check_spike_order(const Session& session, const Note& note) {
  // A sorter's alignment of waveforms swaps neighbouring spikes by a few milliseconds.
  constexpr double least_fall = 0.05;
  // A table may be in any order, so only a few falls among many rises show that it was meant to be in order.
  constexpr Index spikes_per_fall = 50;
  std::vector<std::string> units;
  Period first_fall{};
  for (const SpikeTrain& train : session.trains) {
    const auto falls_back = [](double earlier, double later) { return later < earlier - least_fall; };
    const auto first = std::ranges::adjacent_find(train.times, falls_back);
    if (first == train.times.end()) continue;
    Index falls = 0;
    for (std::size_t i = 1; i < train.times.size(); ++i) falls += train.times[i] < train.times[i - 1];
    if (!session.promises_order && falls * spikes_per_fall > std::ssize(train.times)) continue;
    if (units.empty()) first_fall = {first[0], first[1]};
    units.push_back(train.unit);
  }
  if (units.empty()) return;
  remark(note, session.source,
         "the spike times of {} ({}) fall back, first from {:g} s to {:g} s, and were sorted. If their clock "
         "restarts, that lays its segments on top of each other: put all spikes on the clock of the trials.",
         counted(std::ssize(units), "unit"), shown(units), first_fall.start, first_fall.stop);
}

void check_spike_times(const Session& session, const ReadOptions& options) {
  check_rounding(session, options);
  check_repeats(session, options.note);
}

}  // namespace vmp::neurons_eye::detail
