#include "recordings/counts/label_set.hpp"

#include <algorithm>
#include <bit>
#include <limits>

#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// Removes the digits at the front of `text`, and returns them without leading zeros.
std::string_view take_digits(std::string_view& text) {
  while (text.starts_with('0')) text.remove_prefix(1);
  const std::string_view digits(text.begin(), std::ranges::find_if_not(text, is_digit));
  text.remove_prefix(digits.size());
  return digits;
}

/// Compares runs of digits by their value and all else by its bytes.
std::strong_ordering compare_naturally(std::string_view a, std::string_view b) {
  while (!a.empty() && !b.empty()) {
    if (is_digit(a.front()) && is_digit(b.front())) {
      const std::string_view x = take_digits(a), y = take_digits(b);
      if (x != y) return x.size() == y.size() ? x <=> y : x.size() <=> y.size();
    } else {
      if (a.front() != b.front()) return a <=> b;
      a.remove_prefix(1);
      b.remove_prefix(1);
    }
  }
  return a <=> b;
}

bool is_whole_number(std::string_view label) {
  return is_digits(without_zero_fraction(label.substr(label.starts_with('-') ? 1 : 0)));
}

}  // namespace

std::int32_t LabelSet::look_up_or_add(std::string_view label) {
  if (const auto code = find(label)) {
    // The shortest spelling wins, whichever row came first.
    std::string& name = names_[*code];
    if (label.size() < name.size() || (label.size() == name.size() && label < name)) name = label;
    return *code;
  }
  const auto code = static_cast<std::int32_t>(size());
  codes_.emplace(label_key(label), code);
  names_.emplace_back(label);
  constexpr std::size_t slots_per_label = 128;  // Few labels then share a slot.
  last_slot_ = std::min(std::bit_ceil(names_.size() * slots_per_label), std::size_t{1} << slot_bits) - 1;
  cache_.resize(last_slot_ + 1);
  return code;
}

std::optional<std::int32_t> LabelSet::find(std::string_view label) const {
  const auto found = codes_.find(label_key(label));
  return found == codes_.end() ? std::nullopt : std::optional(found->second);
}

LabelSet::Sorted LabelSet::sorted(const std::vector<char>& keep) const {
  struct Entry {
    double value;  ///< Infinite for text.
    std::string_view name;
    Index code;
  };
  constexpr double text = std::numeric_limits<double>::infinity();
  std::vector<Entry> entries;
  for (Index code = 0; code < size(); ++code) {
    if (keep[code]) entries.push_back({plain_number(names_[code]).value_or(text), names_[code], code});
  }
  if (std::ranges::all_of(entries, is_whole_number, &Entry::name)) {
    for (Entry& entry : entries) entry.name = without_zero_fraction(entry.name);
  }
  std::ranges::sort(entries, [](const Entry& a, const Entry& b) {
    if (a.value != b.value) return a.value < b.value;
    const auto order = compare_naturally(a.name, b.name);
    return std::is_eq(order) ? a.name < b.name : std::is_lt(order);
  });

  Sorted result{{}, std::vector<std::int32_t>(size(), -1)};
  for (const Entry& entry : entries) {
    result.index_of_code[entry.code] = static_cast<std::int32_t>(result.names.size());
    result.names.emplace_back(entry.name);
  }
  return result;
}

}  // namespace vmp::neurons_eye::detail
