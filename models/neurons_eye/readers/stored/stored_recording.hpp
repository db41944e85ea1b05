#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "vmp/neurons_eye/read.hpp"
#include "vmp/plugin/shards.hpp"

namespace vmp::neurons_eye::detail {

struct Storing {
  /// Where rows that outgrow memory wait; the system's temporary folder if empty.
  std::filesystem::path scratch{};
  plugin::Shards shards{};
  Index rows_in_memory = 1 << 22;  ///< About. A piece has about a quarter as many rows, or one unit.
};

/// A recording, or one process's share of its units, that need not fit in memory.
class StoredRecording {
 public:
  /// In memory, as one piece. Rows may be in any order.
  explicit StoredRecording(Recording whole);

  /// Those of the whole recording, except that `units` has only this process's.
  const Axes& axes() const { return held_.axes; }
  const std::vector<std::string>& trials() const { return held_.trials; }
  const std::vector<std::string>& all_units() const { return all_units_; }
  /// Of `axes().units` in `all_units()`, rising.
  const std::vector<Index>& unit_positions() const { return unit_positions_; }
  Index rows() const { return held_.size(); }
  bool has_exposure() const { return !held_.exposure.empty(); }

  /// Visits all rows, in pieces that each hold every row of some consecutive units, in order of units.
  void each_piece(const std::function<void(const Recording&)>& visit) const { visit(held_); }
  Recording whole() && { return std::move(held_); }

 private:
  friend StoredRecording store_recording(const std::vector<std::filesystem::path>& inputs,
                                         const ReadOptions& options, const Storing& storing);

  Recording held_;
  std::vector<std::string> all_units_;
  std::vector<Index> unit_positions_;
};

StoredRecording store_recording(const std::vector<std::filesystem::path>& inputs, const ReadOptions& options,
                                const Storing& storing = {});

}  // namespace vmp::neurons_eye::detail
