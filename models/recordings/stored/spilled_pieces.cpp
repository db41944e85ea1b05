#include "recordings/stored/spilled_pieces.hpp"

#include "recordings/counts/row_edits.hpp"
#include "recordings/stored/packed_columns.hpp"

namespace vmp::neurons_eye::detail {

void SpilledPieces::add(const Recording& piece) {
  if (piece.size() == 0) return;
  has_exposure_ = !piece.exposure.empty();
  PackedBytes bytes;
  for (const auto* column : {&piece.unit, &piece.time, &piece.trial, &piece.count})
    pack_column(*column, bytes);
  pack_columns(piece.covariates, std::ssize(piece.covariates) / piece.size(), bytes);
  pack_columns(piece.exposure, 1, bytes);
  pieces_.push_back({file_.append(bytes), piece.size()});
  rows_ += piece.size();
}

void SpilledPieces::each(Recording labels, const std::function<void(const Recording&)>& visit) const {
  Recording piece = std::move(labels);
  const Index width = std::ssize(piece.axes.covariates);
  PackedBytes bytes;
  for (const auto& [extent, rows] : pieces_) {
    bytes.resize(extent.bytes);
    file_.read(extent.offset, bytes);
    std::span<const std::byte> unread = bytes;
    for (auto* column : {&piece.unit, &piece.time, &piece.trial, &piece.count}) {
      column->resize(rows);
      unpack_column(unread, *column);
    }
    piece.covariates.resize(rows * width);
    unpack_columns(unread, width, piece.covariates);
    piece.exposure.resize(has_exposure_ ? rows : 0);
    unpack_columns(unread, 1, piece.exposure);
    renumber(piece.trial, new_trial_);
    visit(piece);
  }
}

}  // namespace vmp::neurons_eye::detail
