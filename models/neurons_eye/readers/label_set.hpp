#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "vmp/array.hpp"

namespace vmp::neurons_eye::detail {

/// Numbers labels in the order they are met. "12" and "12.0" are one label.
class LabelSet {
 public:
  std::int32_t add(std::string_view label) {
    // Neighbouring rows mostly share their labels.
    return !names_.empty() && names_[last_] == label ? last_ : look_up_or_add(label);
  }

  std::optional<std::int32_t> find(std::string_view label) const;

  Index size() const { return std::ssize(names_); }
  const std::string& operator[](Index code) const { return names_[code]; }

  struct Sorted {
    std::vector<std::string> names;
    std::vector<std::int32_t> index_of_code;  ///< -1 for a label that was not kept.
  };

  /// The labels to `keep` in natural order: numbers by value, then text, with "n2" before "n10".
  /// If they are all whole numbers, they lose any ".0".
  Sorted sorted(const std::vector<bool>& keep) const;

 private:
  struct Hash : std::hash<std::string_view> {
    using is_transparent = void;
  };

  std::int32_t look_up_or_add(std::string_view label);

  std::unordered_map<std::string, std::int32_t, Hash, std::equal_to<>> codes_;
  std::vector<std::string> names_;
  std::int32_t last_ = 0;
};

}  // namespace vmp::neurons_eye::detail
