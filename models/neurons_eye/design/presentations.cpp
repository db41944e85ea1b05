#include "neurons_eye/design/presentations.hpp"

#include <algorithm>
#include <map>
#include <tuple>

namespace vmp::neurons_eye::detail {

Presentations::Presentations(const Recording& recording) : order_(recording.size()) {
  std::vector<std::int32_t> stimulus_at;
  for (std::int32_t stimulus = 0; stimulus < std::ssize(recording.axes.stimuli); ++stimulus)
    stimulus_at.insert(stimulus_at.end(), recording.axes.stimulus_lengths[stimulus], stimulus);

  // A counting sort. Rows mostly follow one of the same presentation, which spares the look-up.
  using Key = std::tuple<std::int32_t, std::int32_t, std::int32_t>;  // Arrays would be compared by memcmp.
  std::map<Key, std::int32_t> tallies;
  const auto each_row = [&](const auto& visit) {
    auto found = tallies.end();
    for (std::int32_t row = 0; row < recording.size(); ++row) {
      const Key key{recording.unit[row], stimulus_at[recording.time[row]], recording.trial[row]};
      if (found == tallies.end() || found->first != key) found = tallies.try_emplace(key).first;
      visit(row, found->second);
    }
  };
  each_row([](std::int32_t, std::int32_t& size) { ++size; });
  Key last{-1, -1, -1};
  for (auto& [key, tally] : tallies) {
    repeats_.push_back(get<0>(key) == get<0>(last) && get<1>(key) == get<1>(last) ? repeats_.back() + 1 : 0);
    last = key;
    starts_.push_back(starts_.back() + tally);
    tally = starts_.back() - tally;
  }
  each_row([&](std::int32_t row, std::int32_t& next) { order_[next++] = row; });

  const auto time_of = [&](std::int32_t row) { return recording.time[row]; };
  for (Index presentation = 0; presentation < size(); ++presentation) {
    const std::span own(order_.begin() + starts_[presentation], order_.begin() + starts_[presentation + 1]);
    if (!std::ranges::is_sorted(own, {}, time_of)) std::ranges::sort(own, {}, time_of);
  }
}

std::vector<std::int32_t> Presentations::repeat_of_rows() const {
  std::vector<std::int32_t> repeat(order_.size());
  for (Index presentation = 0; presentation < size(); ++presentation)
    for (const Index row : rows(presentation)) repeat[row] = repeats_[presentation];
  return repeat;
}

}  // namespace vmp::neurons_eye::detail
