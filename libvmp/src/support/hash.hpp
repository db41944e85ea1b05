#pragma once

#include <cstdint>
#include <cstring>
#include <string>

#include "vmp/array.hpp"

namespace vmp::detail {

/// A 64-bit checksum against accidents, not attacks. Saved fits hold its values, so it must never change.
class Hash {
 public:
  void add(Index word) {
    state_ = (state_ ^ static_cast<std::uint64_t>(word)) * 0x9E3779B97F4A7C15;
    state_ ^= state_ >> 29;
  }
  void add(const std::string& text) { add_bytes(text.data(), text.size()); }
  void add_bytes(const void* bytes, std::size_t size) {
    for (std::size_t done = 0; done < size; done += sizeof(Index)) {
      Index word = 0;
      std::memcpy(&word, static_cast<const char*>(bytes) + done, std::min(sizeof(Index), size - done));
      add(word);
    }
    add(static_cast<Index>(size));
  }

  std::uint64_t value() const { return state_; }

 private:
  std::uint64_t state_ = 1;
};

}  // namespace vmp::detail
