#include "neurons_eye/analysis/baselines.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "neurons_eye/design/pooled_counts.hpp"
#include "vmp/nodes/special.hpp"

namespace vmp::neurons_eye::detail {

PooledCounts pool(const Recording& recording) {
  return pool(recording.time, recording.unit, recording.count, recording.axes.times());
}

std::vector<double> constant_rates(const PooledCounts& counts, Index units, const Array& mean_exposure) {
  std::vector<double> spikes(units), bins(units);
  for (std::size_t i = 0; i < counts.unit.size(); ++i) {
    spikes[counts.unit[i]] += counts.spikes[i];
    bins[counts.unit[i]] +=
        counts.repeats[i] * (mean_exposure.size() > 0 ? mean_exposure[counts.unit[i]] : 1);
  }
  const auto rate = [](double spike_count, double bin_count) {
    return std::max(spike_count, 0.5) / bin_count;
  };
  std::vector<double> rates(units, rate(std::accumulate(spikes.begin(), spikes.end(), 0.0),
                                        std::accumulate(bins.begin(), bins.end(), 0.0)));
  for (Index unit = 0; unit < units; ++unit)
    if (bins[unit] > 0) rates[unit] = rate(spikes[unit], bins[unit]);
  return rates;
}

Score score_constant(const std::vector<double>& rates, const Recording& held_out) {
  Score total{.observations = held_out.size()};
  std::vector<double> spikes(rates.size());
  for (Index row = 0; row < held_out.size(); ++row) {
    const double count = held_out.count[row], exposure = held_out.exposure_of(row);
    total.spikes += held_out.count[row];
    spikes[held_out.unit[row]] += count;
    total.log_likelihood -= exposure * rates[held_out.unit[row]];
    if (exposure != 1 && count > 0) total.log_likelihood += count * std::log(exposure);
    if (count > 1) total.log_likelihood -= vmp::detail::log_gamma(count + 1);
  }
  for (std::size_t unit = 0; unit < rates.size(); ++unit)
    total.log_likelihood += spikes[unit] * std::log(rates[unit]);
  total.poisson_log_likelihood = total.constant_log_likelihood = total.log_likelihood;
  return total;
}

ShrunkPsth::ShrunkPsth(const Recording& training) : counts_(pool(training)), exposure_(counts_.unit.size()) {
  constant_ = constant_rates(counts_, std::ssize(training.axes.units), mean_exposures(training));
  std::vector<Index> cells(training.size());
  for (Index row = 0; row < training.size(); ++row) {
    cells[row] = find_cell(training.time[row], training.unit[row]);
    exposure_[cells[row]] += training.exposure_of(row);
  }
  shrinkage_ = choose_shrinkage(training, cells);
}

Index ShrunkPsth::find_cell(Index time, Index unit) const {
  const auto [first, last] = std::equal_range(counts_.time.begin(), counts_.time.end(), time);
  const auto begin = counts_.unit.begin() + (first - counts_.time.begin()), end = begin + (last - first);
  const auto found = std::lower_bound(begin, end, unit);
  return found != end && *found == unit ? found - counts_.unit.begin() : std::ssize(counts_.unit);
}

double ShrunkPsth::choose_shrinkage(const Recording& training, const std::vector<Index>& cells) const {
  // Without repeats the slope is 0, and the PSTH is shrunk all the way.
  const auto still_rising = [&](double log_shrinkage) {
    const double w = std::exp(log_shrinkage);
    double slope = 0;
    for (Index row = 0; row < training.size(); ++row) {
      const double count = training.count[row], constant = constant_[training.unit[row]];
      if (counts_.repeats[cells[row]] == 1) continue;
      const double own = training.exposure_of(row), others = exposure_[cells[row]] - own;
      const double other_spikes = std::max(counts_.spikes[cells[row]] - count, 0.0);
      const double exposure = others + w / constant, left_out = (other_spikes + w) / exposure;
      slope += (count / left_out - own) * (1 - left_out / constant) / exposure;
    }
    return slope >= 0;
  };
  double best = std::log(1e3);
  for (double step = std::log(1e3); step > 0.0025; step /= 2) best += still_rising(best) ? step : -step;
  return std::exp(best);
}

double ShrunkPsth::rate(Index time, Index unit) const {
  const Index cell = find_cell(time, unit);
  if (cell == std::ssize(counts_.unit)) return constant_[unit];
  return (counts_.spikes[cell] + shrinkage_) / (exposure_[cell] + shrinkage_ / constant_[unit]);
}

Score ShrunkPsth::score(const Recording& held_out) const {
  Score total = score_constant(constant_, held_out);
  for (Index row = 0; row < held_out.size(); ++row) {
    const double own = rate(held_out.time[row], held_out.unit[row]), constant = constant_[held_out.unit[row]];
    total.log_likelihood +=
        held_out.count[row] * std::log(own / constant) - held_out.exposure_of(row) * (own - constant);
  }
  total.poisson_log_likelihood = total.log_likelihood;
  return total;
}

}  // namespace vmp::neurons_eye::detail
