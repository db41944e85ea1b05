#include "recordings/stored/stored_recording.hpp"

#include <numeric>
#include <utility>

#include "recordings/counts/row_edits.hpp"
#include "recordings/stored/spilled_pieces.hpp"

namespace vmp::neurons_eye::detail {

StoredRecording::StoredRecording(Recording whole) : parts_{std::move(whole)} {
  parts_.all_units = axes().units;
  parts_.unit_positions.resize(axes().units.size());
  std::iota(parts_.unit_positions.begin(), parts_.unit_positions.end(), Index{0});
}

Index StoredRecording::rows() const { return parts_.spilled ? parts_.spilled->rows() : parts_.held.size(); }

bool StoredRecording::has_exposure() const {
  return parts_.spilled ? parts_.spilled->has_exposure() : !parts_.held.exposure.empty();
}

void StoredRecording::each_piece(const std::function<void(const Recording&)>& visit) const {
  if (parts_.spilled) return parts_.spilled->each(parts_.held, visit);
  visit(parts_.held);
}

Recording StoredRecording::whole() && {
  Recording all = std::move(parts_.held);
  const std::shared_ptr<const SpilledPieces> spilled = std::move(parts_.spilled);
  if (!spilled) return all;
  const Index size = spilled->rows(), width = std::ssize(all.axes.covariates);
  check_fits_memory("", size, width);
  for (auto* column : {&all.unit, &all.time, &all.trial, &all.count}) column->reserve(size);
  all.covariates.reserve(size * width);
  if (spilled->has_exposure()) all.exposure.reserve(size);
  spilled->each(all, [&all](const Recording& piece) {
    for (const auto column : {&Recording::unit, &Recording::time, &Recording::trial, &Recording::count})
      append_to(all.*column, piece.*column);
    append_to(all.covariates, piece.covariates);
    append_to(all.exposure, piece.exposure);
  });
  return all;
}

}  // namespace vmp::neurons_eye::detail
