// A recording that is too large to hold, or is divided among processes, is seen a piece at a time.
#pragma once

#include <algorithm>
#include <functional>

#include "vmp/neurons_eye/recording.hpp"
#include "vmp/plugin/shards.hpp"

namespace vmp::neurons_eye::detail {

using plugin::Shards;

/// Visits this process's rows, in pieces that each hold all the rows of some units.
using EachPiece = std::function<void(const std::function<void(const Recording&)>&)>;

inline EachPiece as_one_piece(const Recording& recording) {
  return [&recording](const auto& visit) { visit(recording); };
}

/// What each process gave, by rank.
template <class Value>
std::vector<std::vector<Value>> gather_values(const Shards& shards, const std::vector<Value>& own) {
  std::vector<std::vector<Value>> all;
  for (const std::string& bytes :
       shards.gather({reinterpret_cast<const char*>(own.data()), own.size() * sizeof(Value)}))
    std::copy(bytes.begin(), bytes.end(),
              reinterpret_cast<char*>(all.emplace_back(bytes.size() / sizeof(Value)).data()));
  return all;
}

/// Which of a recording's units this process has. By default it has all.
struct UnitShare {
  Shards shards{};
  std::vector<Index> positions{};  ///< Of its own units among `all`.
  std::vector<std::string> all{};
};

}  // namespace vmp::neurons_eye::detail
