#include "recordings/counts/census.hpp"

#include <algorithm>

#include "recordings/counts/cell_values.hpp"
#include "recordings/counts/row_edits.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// In ascending order. There must be some.
std::vector<std::int32_t> distinct_bins(const std::vector<std::int32_t>& bins) {
  std::int32_t least = bins.front(), most = least;
  for (const std::int32_t bin : bins) {
    least = std::min(least, bin);
    most = std::max(most, bin);
  }
  std::vector<std::int32_t> distinct;
  if (Index{most} - least > limits::times) {
    distinct = bins;
    std::ranges::sort(distinct);
    distinct.erase(std::unique(distinct.begin(), distinct.end()), distinct.end());
    return distinct;
  }
  std::vector<char> seen(most - least + 1);
  for (const std::int32_t bin : bins) seen[bin - least] = 1;
  for (std::int32_t bin = least; bin <= most; ++bin)
    if (seen[bin - least]) distinct.push_back(bin);
  return distinct;
}

void mark_codes(const std::vector<std::int32_t>& codes, std::vector<char>& marks) {
  char* const mark = marks.data();
  for (const std::int32_t code : codes) mark[code] = 1;
}

/// Adds the labels of all readers. Returns the code here of each of theirs, end to end.
std::vector<std::int32_t> join_labels(const CoReaders& readers, LabelSet& labels) {
  std::vector<std::int32_t> codes;
  for (const std::string& name : readers.joined(labels.names())) codes.push_back(labels.add(name));
  return codes;
}

/// Replaces a value for each of this reader's labels by the greatest that any reader has for each of all.
template <class Value>
void join_greatest(const CoReaders& readers, const std::vector<std::int32_t>& codes, Index labels, Value none,
                   std::vector<Value>& values) {
  const std::vector<Value> all = readers.joined(values);
  values.assign(labels, none);
  for (std::size_t i = 0; i < codes.size(); ++i) values[codes[i]] = std::max(values[codes[i]], all[i]);
}

}  // namespace

void Census::add(const CellColumns& batch, const CellLabels& labels) {
  has_unit.resize(labels.units.size());
  observes_unit.resize(labels.units.size());
  has_trial.resize(labels.trials.size());
  last_bin.resize(labels.stimuli.size(), no_bin);
  const Index size = batch.size();
  if (size == 0) return;

  std::int32_t unobserved = 0, new_zeros = 0, new_ones = 0;
  for (const std::int32_t count : batch.count) {
    unobserved += count == not_observed ? 1 : 0;
    new_zeros += count == 0 ? 1 : 0;
    new_ones += count == 1 ? 1 : 0;
  }
  cells += size;
  observed += size - unobserved;
  zeros += new_zeros;
  ones += new_ones;

  char *const has = has_unit.data(), *const observes = observes_unit.data();
  std::int32_t* const last = last_bin.data();
  const std::int32_t *const unit = batch.unit.data(), *const stimulus = batch.stimulus.data(),
                            *const bin = batch.bin.data(), *const count = batch.count.data();
  for (Index cell = 0; cell < size; ++cell) {
    has[unit[cell]] = 1;
    if (count[cell] != not_observed) observes[unit[cell]] = 1;
    if (bin[cell] > last[stimulus[cell]]) last[stimulus[cell]] = bin[cell];
  }
  if (!has_trial.empty()) mark_codes(batch.trial, has_trial);
  append_to(bins, distinct_bins(batch.bin));
  bins = distinct_bins(bins);
}

void Census::join(const CoReaders& readers, CellLabels& labels) {
  has_own_unit = has_unit;
  if (!readers.are_several()) return;
  const std::vector<std::int32_t> units = join_labels(readers, labels.units);
  join_greatest<char>(readers, units, labels.units.size(), 0, has_unit);
  const bool shares_units =
      readers.sum(std::ranges::count(has_own_unit, 1)) > std::ranges::count(has_unit, 1);
  if (shares_units || readers.sum(observed == 0 ? 1 : 0) > 0) throw InputsDoNotDivide();
  has_own_unit.resize(labels.units.size());
  join_greatest<char>(readers, units, labels.units.size(), 0, observes_unit);
  const std::vector<std::int32_t> trials = join_labels(readers, labels.trials);
  join_greatest<char>(readers, trials, labels.trials.size(), 0, has_trial);
  const std::vector<std::int32_t> stimuli = join_labels(readers, labels.stimuli);
  join_greatest(readers, stimuli, labels.stimuli.size(), no_bin, last_bin);
  bins = distinct_bins(readers.joined(bins));
  for (Index* total : {&cells, &observed, &zeros, &ones}) *total = readers.sum(*total);
}

}  // namespace vmp::neurons_eye::detail
