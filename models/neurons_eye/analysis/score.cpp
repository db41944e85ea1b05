#include <array>
#include <numeric>

#include "neurons_eye/analysis/alignment.hpp"
#include "neurons_eye/analysis/baselines.hpp"
#include "neurons_eye/analysis/likelihood.hpp"
#include "neurons_eye/analysis/rates.hpp"
#include "neurons_eye/pooled_counts.hpp"
#include "neurons_eye/presentations.hpp"
#include "neurons_eye/timeline.hpp"
#include "vmp/detail/parallel.hpp"
#include "vmp/neurons_eye/analysis.hpp"

namespace vmp::neurons_eye {

Score score(const Result& result, const Recording& recording) {
  detail::refuse_checkpoint(result);
  const detail::Alignment fitted = detail::align(recording, result.axes);
  const std::vector<Index> columns = detail::align_covariates(recording, result.axes);
  const std::vector<double> constant = detail::constant_rates(result.counts, std::ssize(result.axes.units));
  const detail::Presentations presentations(recording);
  const detail::Timeline timeline(result.axes);
  const Noise noise = result.settings.noise;

  enum { with_noise, without_noise, at_constant_rate };
  const auto add_presentations = [&](Index begin, Index end, double* sums) {
    std::vector<detail::PredictedCount> bins;
    std::vector<double> covariates(columns.size());
    for (Index presentation = begin; presentation < end; ++presentation) {
      const auto rows = presentations.rows(presentation);
      const Index unit = fitted.unit[recording.unit[rows.front()]];
      bins.clear();
      for (const Index row : rows) {
        for (std::size_t r = 0; r < columns.size(); ++r)
          covariates[r] = recording.covariates[row * recording.axes.covariates.size() + columns[r]];
        const Index time = fitted.time[recording.time[row]];
        // The walk also moves through the bins that were not observed, which have no rate and no spikes.
        if (noise == Noise::autocorrelated) bins.resize(time - timeline.start(timeline.stimulus(time)));
        const double count = recording.count[row], exposure = recording.exposure_of(row);
        bins.push_back({count, exposure * detail::mean_rate(result, time, unit, covariates.data())});
        sums[without_noise] += detail::poisson_log_likelihood(bins.back());
        sums[at_constant_rate] += detail::poisson_log_likelihood({count, exposure * constant[unit]});
      }
      const double s = noise == Noise::none ? 0 : result.dispersion.mean[unit];
      sums[with_noise] += detail::presentation_log_likelihood(bins, noise, s);
    }
  };
  std::array<double, 3> sums{};
  vmp::detail::with_threads(result.settings.threads, [&] {
    vmp::detail::sum_blocks(presentations.size(), 4, sums, add_presentations);
  });

  return {.observations = recording.size(),
          .spikes = std::accumulate(recording.count.begin(), recording.count.end(), Index{0}),
          .log_likelihood = sums[with_noise],
          .poisson_log_likelihood = sums[without_noise],
          .constant_log_likelihood = sums[at_constant_rate]};
}

}  // namespace vmp::neurons_eye
