#include "neurons_eye/analysis/presentations.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>
#include <tuple>

#include "vmp/error.hpp"

namespace vmp::neurons_eye::detail {

void check_folds(int folds) {
  if (folds < 2) throw InputError(fmt::format("cross-validation needs at least 2 folds, not {}", folds));
}

Presentations::Presentations(const Recording& recording) : order_(recording.size()) {
  std::vector<std::int32_t> stimulus_at;
  for (std::int32_t stimulus = 0; stimulus < std::ssize(recording.axes.stimuli); ++stimulus)
    stimulus_at.insert(stimulus_at.end(), recording.axes.stimulus_lengths[stimulus], stimulus);
  const auto pairing = [&](Index row) {
    return std::pair(recording.unit[row], stimulus_at[recording.time[row]]);
  };
  const auto position = [&](Index row) {
    return std::tuple(pairing(row), recording.trial[row], recording.time[row], row);
  };
  std::iota(order_.begin(), order_.end(), 0);
  std::sort(order_.begin(), order_.end(), [&](Index a, Index b) { return position(a) < position(b); });

  for (Index i = 0; i < recording.size(); ++i) {
    const bool repeated = i > 0 && pairing(order_[i]) == pairing(order_[i - 1]);
    if (repeated && recording.trial[order_[i]] == recording.trial[order_[i - 1]]) continue;
    starts_.push_back(i);
    repeats_.push_back(repeated ? repeats_.back() + 1 : 0);
  }
  starts_.push_back(recording.size());
}

std::vector<std::int32_t> Presentations::repeat_of_rows() const {
  std::vector<std::int32_t> repeat(order_.size());
  for (Index presentation = 0; presentation < size(); ++presentation)
    for (const Index row : rows(presentation)) repeat[row] = repeats_[presentation];
  return repeat;
}

}  // namespace vmp::neurons_eye::detail
