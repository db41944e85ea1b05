#include <fmt/format.h>

#include "neurons_eye/analysis/folds.hpp"
#include "neurons_eye/analysis/rows.hpp"
#include "neurons_eye/design/presentations.hpp"
#include "recordings/validate.hpp"
#include "vmp/error.hpp"
#include "vmp/neurons_eye/analysis.hpp"

namespace vmp::neurons_eye {

std::vector<Recording> detail::partition_rows(const Recording& recording, int parts,
                                              const std::function<int(Index)>& part_of) {
  const Index width = std::ssize(recording.axes.covariates);
  std::vector<Recording> all(parts, {recording.axes, recording.trials, {}, {}, {}, {}, {}});
  for (Index row = 0; row < recording.size(); ++row) {
    const int chosen = part_of(row);
    if (chosen < 0) continue;
    Recording& part = all[chosen];
    part.unit.push_back(recording.unit[row]);
    part.time.push_back(recording.time[row]);
    part.trial.push_back(recording.trial[row]);
    part.count.push_back(recording.count[row]);
    if (!recording.exposure.empty()) part.exposure.push_back(recording.exposure[row]);
    const auto covariates = recording.covariates.begin() + row * width;
    part.covariates.insert(part.covariates.end(), covariates, covariates + width);
  }
  return all;
}

Split split(const Recording& recording, int fold, int folds) {
  detail::check_folds(folds);
  if (fold < 0 || fold >= folds) {
    throw InputError(fmt::format("there is no fold {}: the folds are 0 to {}", fold, folds - 1));
  }
  detail::validate(recording);
  const std::vector<std::int32_t> repeat = detail::Presentations(recording).repeat_of_rows();
  auto parts =
      detail::partition_rows(recording, 2, [&](Index row) { return repeat[row] % folds == fold ? 1 : 0; });
  return {std::move(parts[0]), std::move(parts[1])};
}

}  // namespace vmp::neurons_eye
