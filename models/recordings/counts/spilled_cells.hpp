#pragma once

#include <functional>

#include "recordings/counts/cells.hpp"
#include "recordings/stored/scratch_file.hpp"

namespace vmp::neurons_eye::detail {

/// Cells in a temporary file, from which they come back by unit. Each batch leaves a segment for every unit
/// in it, which points to that unit's previous one, so memory holds only where the last is.
class SpilledCells {
 public:
  /// Gets cells to use up, and the position of each among all that were added.
  using Visit = std::function<void(CellColumns&, const std::function<Index(Index)>& position_of)>;

  SpilledCells(const std::filesystem::path& scratch, Index covariates) : file_(scratch), width_(covariates) {}

  void add(const CellColumns& batch);

  /// Visits the `units` in that order, in pieces of one unit or at most `piece_size` cells. The cells of a
  /// unit keep their order.
  void each_piece(const std::vector<std::int32_t>& units, Index piece_size, const Visit& visit) const;

 private:
  struct Unit {
    ScratchFile::Extent last_segment;
    Index cells = 0;
  };
  struct SegmentHeader {
    Unit before;
    Index batch_position;
  };

  /// Also finds the `positions`, unless that is null.
  void read_piece(std::span<const std::int32_t> units, CellColumns& piece,
                  std::vector<Index>* positions) const;
  void read_unit(std::int32_t unit, Index first, CellColumns& piece, std::vector<Index>* positions) const;

  ScratchFile file_;
  Index width_;
  Index size_ = 0;
  std::vector<Unit> units_;
};

}  // namespace vmp::neurons_eye::detail
