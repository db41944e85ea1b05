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
    std::int32_t& code = recent_[hash % recent_size];
    if (code >= size() || !is_same(names_[code], label)) code = look_up_or_add(label);
    return code;
  }

  /// A place where a reader may note the code of a label that it has packed into a word other than 0.
  struct Memo {
    std::uint64_t word = 0;
    std::int32_t code = 0;
  };
  Memo& memo(std::uint64_t word) { return memos_[word * 0x9E3779B97F4A7C15 >> (64 - memo_bits)]; }

  std::optional<std::int32_t> find(std::string_view label) const;

  Index size() const { return std::ssize(names_); }
  const std::string& operator[](Index code) const { return names_[code]; }

  struct Sorted {
    std::vector<std::string> names;
    std::vector<std::int32_t> index_of_code;  ///< -1 for a label that was not kept.
  };

  /// The labels to `keep` in natural order: numbers by value, then text, with "n2" before "n10".
  /// If they are all whole numbers, they lose any ".0".
  Sorted sorted(const std::vector<char>& keep) const;

 private:
  static constexpr unsigned recent_size = 1 << 13, memo_bits = 14;

  /// For a few bytes, a loop beats the call to memcmp.
  static bool is_same(std::string_view a, std::string_view b) {
    return std::ranges::equal(a, b, [](char x, char y) { return x == y; });
  }

  std::int32_t look_up_or_add(std::string_view label);

  std::unordered_map<std::string, std::int32_t> codes_;
  std::vector<std::string> names_;
  /// The last code seen under each cheap hash, which spares nearly every row a look-up.
  std::vector<std::int32_t> recent_ = std::vector<std::int32_t>(recent_size);
  std::vector<Memo> memos_ = std::vector<Memo>(1 << memo_bits);
};

}  // namespace vmp::neurons_eye::detail
