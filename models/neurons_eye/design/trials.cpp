#include "neurons_eye/design/trials.hpp"

#include <algorithm>
#include <array>
#include <map>
#include <set>

#include "recordings/timeline.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// With fewer degrees of freedom, hardly any feature could be confirmed.
constexpr Index least_freedom = 5;

/// Each stimulus with several held-out trials costs one, and all those with a single trial cost one together.
Index degrees_of_freedom(const TrialList& trials) {
  std::map<int, Index> held;
  for (Index trial = 0; trial < trials.size(); ++trial)
    if (trials.held_out[trial]) ++held[trials.stimulus[trial]];
  Index freedom = 0, singles = 0;
  for (const auto& [stimulus, count] : held) (count > 1 ? freedom : singles) += std::max<Index>(count - 1, 1);
  return freedom + std::max<Index>(singles - 1, 0);
}

/// A unit that is only ever held out has no gains to test.
bool most_units_are_on_both_sides(const TrialList& trials, const EachPiece& each_piece,
                                  const Shards& shards) {
  constexpr int training = 1, held_out = 2;
  std::vector<int> sides;
  each_piece([&](const Recording& piece) {
    sides.resize(piece.axes.units.size());
    each_run_of_a_trial(piece, [&](Index row, Index, Index stimulus) {
      sides[piece.unit[row]] |=
          trials.held_out[trials.find(stimulus, piece.trial[row])] ? held_out : training;
    });
  });
  const Index lead = std::ranges::count(sides, training | held_out) - std::ranges::count(sides, held_out);
  return shards.sum(static_cast<double>(lead)) > 0;
}

using TrialKey = std::array<std::int32_t, 2>;  // A stimulus and a label.

std::set<TrialKey> keys_of(const EachPiece& each_piece, const Shards& shards) {
  std::set<TrialKey> keys;
  each_piece([&](const Recording& piece) {
    each_run_of_a_trial(piece, [&](Index row, Index, Index stimulus) {
      keys.insert({static_cast<std::int32_t>(stimulus), piece.trial[row]});
    });
  });
  const std::vector<TrialKey> own(keys.begin(), keys.end());
  for (const std::vector<TrialKey>& others : gather_values(shards, own))
    keys.insert(others.begin(), others.end());
  return keys;
}

}  // namespace

void each_run_of_a_trial(const Recording& piece, const std::function<void(Index, Index, Index)>& visit) {
  const Timeline timeline(piece.axes);
  for (Index first = 0, end = 0; first < piece.size(); first = end) {
    const Index stimulus = timeline.stimulus(piece.time[first]);
    const Index earliest = timeline.start(stimulus), limit = timeline.start(stimulus + 1);
    while (end < piece.size() && piece.trial[end] == piece.trial[first] &&
           piece.unit[end] == piece.unit[first] && piece.time[end] >= earliest && piece.time[end] < limit)
      ++end;
    visit(first, end, stimulus);
  }
}

TrialList::TrialList(const EachPiece& each_piece, const Shards& shards) {
  Index repeat = 0;
  for (const auto& [of_stimulus, with_label] : keys_of(each_piece, shards)) {
    repeat = size() > 0 && stimulus.back() == of_stimulus ? repeat + 1 : 0;
    stimulus.push_back(of_stimulus);
    label.push_back(with_label);
    held_out.push_back(repeat % 4 == 1);
  }
  can_test =
      degrees_of_freedom(*this) >= least_freedom && most_units_are_on_both_sides(*this, each_piece, shards);
  if (!can_test) held_out.assign(size(), false);
}

std::int32_t TrialList::find(Index of_stimulus, std::int32_t with_label) const {
  const auto [first, end] = std::equal_range(stimulus.begin(), stimulus.end(), of_stimulus);
  const auto labels = label.begin() + (first - stimulus.begin());
  return static_cast<std::int32_t>(std::lower_bound(labels, labels + (end - first), with_label) -
                                   label.begin());
}

Trials::Trials(const Recording& piece, TrialList all) : TrialList(std::move(all)), presentations(piece) {
  const Timeline timeline(piece.axes);
  for (Index each = 0; each < presentations.size(); ++each) {
    const Index row = presentations.rows(each).front();
    of_presentation.push_back(find(timeline.stimulus(piece.time[row]), piece.trial[row]));
  }
}

}  // namespace vmp::neurons_eye::detail
