#include <fmt/format.h>

#include "neurons_eye/analysis/folds.hpp"
#include "neurons_eye/presentations.hpp"
#include "neurons_eye/readers/validate.hpp"
#include "vmp/error.hpp"
#include "vmp/neurons_eye/analysis.hpp"

namespace vmp::neurons_eye {

Split split(const Recording& recording, int fold, int folds) {
  detail::check_folds(folds);
  if (fold < 0 || fold >= folds) {
    throw InputError(fmt::format("there is no fold {}: the folds are 0 to {}", fold, folds - 1));
  }
  detail::validate(recording);
  const std::vector<std::int32_t> repeat = detail::Presentations(recording).repeat_of_rows();
  const Index width = std::ssize(recording.axes.covariates);
  Split parts;
  parts.training.axes = parts.held_out.axes = recording.axes;
  parts.training.trials = parts.held_out.trials = recording.trials;
  for (Index row = 0; row < recording.size(); ++row) {
    Recording& part = repeat[row] % folds == fold ? parts.held_out : parts.training;
    part.unit.push_back(recording.unit[row]);
    part.time.push_back(recording.time[row]);
    part.trial.push_back(recording.trial[row]);
    part.count.push_back(recording.count[row]);
    if (!recording.exposure.empty()) part.exposure.push_back(recording.exposure[row]);
    const auto covariates = recording.covariates.begin() + row * width;
    part.covariates.insert(part.covariates.end(), covariates, covariates + width);
  }
  return parts;
}

}  // namespace vmp::neurons_eye
