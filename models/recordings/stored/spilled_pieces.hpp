#pragma once

#include <functional>

#include "recordings/stored/scratch_file.hpp"
#include "vmp/neurons_eye/recording.hpp"

namespace vmp::neurons_eye::detail {

/// The finished rows of a recording, in a temporary file.
class SpilledPieces {
 public:
  explicit SpilledPieces(const std::filesystem::path& scratch) : file_(scratch) {}

  /// Takes the columns. All pieces must have the same ones.
  void add(const Recording& piece);
  /// Applies to every piece. Which trials have an observation is known only after the last.
  void renumber_trials(std::vector<std::int32_t> new_index) { new_trial_ = std::move(new_index); }

  Index rows() const { return rows_; }
  bool has_exposure() const { return has_exposure_; }
  /// Visits `labels` with the columns of each piece in turn.
  void each(Recording labels, const std::function<void(const Recording&)>& visit) const;

 private:
  struct Piece {
    ScratchFile::Extent extent;
    Index rows;
  };

  ScratchFile file_;
  std::vector<Piece> pieces_;
  std::vector<std::int32_t> new_trial_;
  Index rows_ = 0;
  bool has_exposure_ = false;
};

}  // namespace vmp::neurons_eye::detail
