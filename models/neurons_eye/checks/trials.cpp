#include "neurons_eye/checks/trials.hpp"

#include <algorithm>
#include <map>

#include "neurons_eye/design/timeline.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// With fewer degrees of freedom, hardly any feature could be confirmed.
constexpr Index least_freedom = 5;

/// Each stimulus with several held-out trials costs one, and all those with a single trial cost one together.
Index degrees_of_freedom(const Trials& trials) {
  std::map<int, Index> held;
  for (Index trial = 0; trial < trials.size(); ++trial)
    if (trials.held_out[trial]) ++held[trials.stimulus[trial]];
  Index freedom = 0, singles = 0;
  for (const auto& [stimulus, count] : held) (count > 1 ? freedom : singles) += std::max<Index>(count - 1, 1);
  return freedom + std::max<Index>(singles - 1, 0);
}

/// A unit that is only ever held out has no gains to test.
bool most_units_are_on_both_sides(const Trials& trials, const Recording& recording) {
  constexpr int training = 1, held_out = 2;
  std::vector<int> sides(recording.axes.units.size());
  for (Index each = 0; each < trials.presentations.size(); ++each) {
    sides[recording.unit[trials.presentations.rows(each).front()]] |=
        trials.held_out[trials.of_presentation[each]] ? held_out : training;
  }
  return std::ranges::count(sides, training | held_out) > std::ranges::count(sides, held_out);
}

}  // namespace

Trials::Trials(const Recording& recording) : presentations(recording) {
  const Timeline timeline(recording.axes);
  const auto key_of = [&](Index presentation) {
    const Index row = presentations.rows(presentation).front();
    return std::pair(static_cast<std::int32_t>(timeline.stimulus(recording.time[row])), recording.trial[row]);
  };
  std::map<std::pair<std::int32_t, std::int32_t>, std::int32_t> numbers;
  for (Index each = 0; each < presentations.size(); ++each) numbers[key_of(each)];
  Index repeat = 0;
  for (auto& [key, number] : numbers) {
    number = static_cast<std::int32_t>(size());
    repeat = number > 0 && stimulus.back() == key.first ? repeat + 1 : 0;
    stimulus.push_back(key.first);
    label.push_back(key.second);
    held_out.push_back(repeat % 4 == 1);
  }
  for (Index each = 0; each < presentations.size(); ++each) of_presentation.push_back(numbers[key_of(each)]);
  can_test = degrees_of_freedom(*this) >= least_freedom && most_units_are_on_both_sides(*this, recording);
  if (!can_test) held_out.assign(size(), false);
}

}  // namespace vmp::neurons_eye::detail
