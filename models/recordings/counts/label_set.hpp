#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "vmp/array.hpp"

namespace vmp::neurons_eye::detail {

/// Numbers labels in the order they are met. Labels with one `label_key`, such as "12" and "12.0", are one.
class LabelSet {
 public:
  std::int32_t add(std::string_view label) {
    unsigned hash = 0;
    for (const char c : label) hash = 31 * hash + c;
    const std::int32_t recent = cache_[slot_of(hash)].code;
    if (recent < size() && is_same(names_[recent], label)) return recent;
    const std::int32_t code = look_up_or_add(label);
    cache_[slot_of(hash)] = {0, code};
    return code;
  }

  // Quicker still, for a reader that has packed a label into a `word` other than 0.
  void remember(std::uint64_t word, std::int32_t code) { cache_[slot_of(word)] = {word, code}; }
  /// Negative if the word is new or forgotten.
  std::int32_t recall(std::uint64_t word) const {
    const Cached& cached = cache_[slot_of(word)];
    return cached.word == word ? cached.code : -1;
  }

  std::optional<std::int32_t> find(std::string_view label) const;

  Index size() const { return std::ssize(names_); }
  const std::vector<std::string>& names() const { return names_; }
  const std::string& operator[](Index code) const { return names_[code]; }

  struct Sorted {
    std::vector<std::string> names;
    std::vector<std::int32_t> index_of_code;  ///< -1 for a label that was not kept.
  };

  /// The labels to `keep` in natural order: numbers by value, then text, with "n2" before "n10".
  /// If they are all whole numbers, they lose any ".0".
  Sorted sorted(const std::vector<char>& keep) const;

 private:
  struct Cached {
    std::uint64_t word = 0;
    std::int32_t code = 0;
  };
  static constexpr int slot_bits = 14;

  std::size_t slot_of(std::uint64_t key) const {
    return key * 0x9E3779B97F4A7C15 >> (64 - slot_bits) & last_slot_;
  }

  /// For a few bytes, a loop beats the call to memcmp.
  static bool is_same(std::string_view a, std::string_view b) {
    return std::ranges::equal(a, b, [](char x, char y) { return x == y; });
  }

  std::int32_t look_up_or_add(std::string_view label);

  std::unordered_map<std::string, std::int32_t> codes_;
  std::vector<std::string> names_;
  /// The last code seen in each slot, which spares nearly every row a look-up. It grows with the labels.
  std::vector<Cached> cache_ = std::vector<Cached>(1);
  std::size_t last_slot_ = 0;
};

}  // namespace vmp::neurons_eye::detail
