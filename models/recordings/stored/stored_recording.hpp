#pragma once

#include <filesystem>
#include <functional>
#include <limits>
#include <memory>
#include <string>
#include <vector>

#include "vmp/neurons_eye/read.hpp"
#include "vmp/plugin/shards.hpp"

namespace vmp::neurons_eye::detail {

class SpilledPieces;

struct Storing {
  /// Where rows that outgrow memory wait; the system's temporary folder if empty.
  std::filesystem::path scratch{};
  plugin::Shards shards{};
  Index rows_in_memory = 1 << 22;  ///< About. A piece has about a quarter as many rows, or one unit.

  static Storing all_in_memory() { return {.rows_in_memory = std::numeric_limits<Index>::max()}; }
};

/// A recording, or one process's share of its units, that need not fit in memory.
class StoredRecording {
 public:
  struct Parts {
    Recording held;  ///< Without rows, if they are spilled.
    std::shared_ptr<const SpilledPieces> spilled{};
    std::vector<std::string> all_units{};
    std::vector<Index> unit_positions{};
  };

  /// In memory, as one piece. Rows may be in any order.
  explicit StoredRecording(Recording whole);
  explicit StoredRecording(Parts parts) : parts_(std::move(parts)) {}

  /// Those of the whole recording, except that `units` has only this process's.
  const Axes& axes() const { return parts_.held.axes; }
  const std::vector<std::string>& trials() const { return parts_.held.trials; }
  const std::vector<std::string>& all_units() const { return parts_.all_units; }
  /// Of `axes().units` in `all_units()`, rising.
  const std::vector<Index>& unit_positions() const { return parts_.unit_positions; }
  Index rows() const;
  bool has_exposure() const;

  /// Visits all rows, in pieces that each hold every row of some consecutive units, in order of units.
  void each_piece(const std::function<void(const Recording&)>& visit) const;
  /// Refuses more rows than a `Recording` may have.
  Recording whole() &&;

 private:
  Parts parts_;
};

/// Reads as `read_recording` does. Every one of the `shards` must call it; the first hears the notes.
StoredRecording store_recording(const std::vector<std::filesystem::path>& inputs, const ReadOptions& options,
                                const Storing& storing = {});

}  // namespace vmp::neurons_eye::detail
