#include "recordings/counts/slips.hpp"

#include <algorithm>
#include <numeric>
#include <tuple>

#include "recordings/timeline.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// The observed bins of each stimulus, from 0 and ascending.
std::vector<std::vector<Index>> observed_bins(const Axes& axes, const std::vector<char>& observed) {
  const Timeline timeline(axes);
  std::vector<std::vector<Index>> bins(axes.stimuli.size());
  for (Index stimulus = 0; stimulus < std::ssize(bins); ++stimulus) {
    for (Index bin = 0; bin < axes.stimulus_lengths[stimulus]; ++bin) {
      if (observed[timeline.start(stimulus) + bin]) bins[stimulus].push_back(bin);
    }
  }
  return bins;
}

void check_step(const std::vector<std::vector<Index>>& bins, std::string_view source, const Note& note) {
  Index step = 0, most = 0;
  for (const std::vector<Index>& of_stimulus : bins) {
    for (const Index bin : of_stimulus) step = std::gcd(step, bin - of_stimulus.front());
    most = std::max(most, std::ssize(of_stimulus));
  }
  if (step < 2 || most < 3) return;
  // Every second or fifth bin may be a held-out set, but nobody observes only every tenth.
  if (step >= 10 && step % 5 == 0) {
    refuse(
        source,
        "the times go in steps of {0}, so they look like milliseconds. Divide them by {0} to give the bin's "
        "index.",
        step);
  }
  remark(note, source,
         "the times go in steps of {0}, so the bins between are not observed. If they are not "
         "indices of bins, divide them by {0}.",
         step);
}

void check_late_start(const std::vector<std::vector<Index>>& bins, const Axes& axes, std::string_view source,
                      const Note& note) {
  for (std::size_t stimulus = 0; stimulus < bins.size(); ++stimulus) {
    if (bins[stimulus].empty() || 2 * bins[stimulus].front() < axes.stimulus_lengths[stimulus]) continue;
    return remark(note, source,
                  "the stimulus {} has no counts before time {}, though the table starts at {}. Times should "
                  "start again with each stimulus.",
                  shown(axes.stimuli[stimulus]), bins[stimulus].front() + axes.first_bin, axes.first_bin);
  }
}

void check_zeros(const Census& census, std::string_view source, const Note& note) {
  // Where a tenth of many counts are ones, some should be zeros.
  if (census.ones < 30 || 10 * census.ones < census.observed || census.zeros > 0) return;
  remark(note, source,
         "no count is 0. An absent row is not observed, so give empty bins a row with count 0.");
}

}  // namespace

void check_for_stray_time(const Census& census, const std::function<Index(Index)>& cells_up_to_bin,
                          const std::function<std::string(Index)>& first_place_of_bin, const Note& note) {
  constexpr Index notable_gap = 100, vast_gap = 50'000;
  const std::vector<std::int32_t>& distinct = census.bins;
  Index below = distinct.front(), above = below;
  for (std::size_t i = 1; i < distinct.size(); ++i) {
    if (distinct[i] - distinct[i - 1] > above - below)
      std::tie(below, above) = std::tie(distinct[i - 1], distinct[i]);
  }
  const Index gap = above - below - 1;
  if (gap < notable_gap || gap < 10 * std::ssize(distinct)) return;

  const auto [stray, nearest] =
      2 * cells_up_to_bin(below) < census.cells ? std::pair(below, above) : std::pair(above, below);
  const std::string place = first_place_of_bin(stray);
  const std::string cause =
      fmt::format("the time {} is far from the others: no row has any of the {} bins between it and {}",
                  stray, gap, nearest);
  if (gap >= vast_gap) {
    refuse(place, "{}, which is past the limit of {}. Correct it to the bin's index within its stimulus.",
           cause, vast_gap);
  }
  remark(note, place, "{}. Check that it is not mistyped.", cause);
}

void check_for_slips(const Axes& axes, const std::vector<char>& observes_time, const Census& census,
                     std::string_view source, const Note& note) {
  const std::vector<std::vector<Index>> bins = observed_bins(axes, observes_time);
  check_step(bins, source, note);
  check_late_start(bins, axes, source, note);
  check_zeros(census, source, note);
}

}  // namespace vmp::neurons_eye::detail
