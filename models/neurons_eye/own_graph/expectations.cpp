#include "neurons_eye/own_graph/expectations.hpp"

#include <algorithm>
#include <cmath>

#include "neurons_eye/analysis/rates.hpp"
#include "vmp/plugin/plates.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// A mean of 0, as of an additive rate with no baseline, would give a ratio that has no logarithm.
double bounded_ratio(double ratio) { return std::isnan(ratio) ? 1 : std::clamp(ratio, 1e-6, 1e6); }

StateShares averaged_over_time(const StateShares& shares) {
  const Index times = shares.plates.back().size(), states = shares.probabilities.shape().back();
  Array average = Array::filled({shares.probabilities.size() / times / states, states});
  for (Index i = 0; i < shares.probabilities.size(); ++i)
    average(i / states / times, i % states) += shares.probabilities[i] / static_cast<double>(times);
  return {shares.z, plugin::without(shares.plates, shares.plates.back()), average};
}

std::vector<bool> held_out_rows(const Trials& trials, Index rows) {
  std::vector<bool> held_out(rows);
  for (Index each = 0; each < trials.presentations.size(); ++each)
    for (const Index row : trials.presentations.rows(each))
      held_out[row] = trials.held_out[trials.of_presentation[each]];
  return held_out;
}

}  // namespace

Expectations::Expectations(const Observations& observations, Fit fit, bool is_training, int threads)
    : observations_(observations),
      fit_(std::move(fit)),
      threads_(threads),
      fitted_{observations.z, observations.z.plates(), fit_[observations.z].mean()},
      average_(averaged_over_time(fitted_)),
      held_out_(held_out_rows(observations.trials(), observations.values->size())),
      links_(observations.responses.size(), std::identity()),
      rows_(observations.trials(), observations.unit, observations.time, observations.values,
            RunFeatures(observations.z, fit_)) {
  rows_.rate = Array::filled({rows_.count->size()});
  rows_.gain = Array::filled({std::ssize(observations.axes.units), rows_.features.all});
  for (std::size_t r = 0; r < links_.size(); ++r) {
    const Response& response = observations.responses[r];
    if (!response.mean.is_mean) {
      const Array parameter = evaluate(r, mean(r, fitted_), response.elements);
      std::vector<std::pair<double, double>> pairs;
      for (Index i = 0, row = response.first_row; i < parameter.size(); ++i, ++row)
        if (!is_training || !held_out_[row]) pairs.emplace_back(parameter[i], (*rows_.count)[row]);
      links_[r] = learned_link(std::move(pairs));
    }
    std::ranges::copy(evaluate(r, mean(r, fitted_), response.elements),
                      rows_.rate.begin() + response.first_row);
    for (const Index feature : rows_.features.used) {
      Index unit = response.first_unit;
      for (const double value : evaluate(r, gain(r, feature, false), response.examples))
        rows_.gain(unit++, feature) = response.measure.additive ? value : bounded_ratio(value);
    }
  }
  measure_noise(is_training);
}

Expr Expectations::mean(std::size_t response, const StateShares& shares, bool uncertain) const {
  return links_[response](averaged(observations_.responses[response].mean.formula, fit_, shares, uncertain));
}

Array Expectations::evaluate(std::size_t response, const Expr& formula,
                             const std::vector<Index>& elements) const {
  const Plates& plates = observations_.responses[response].variable.plates();
  return FormulaPosterior(fit_, formula, {.plates = plates, .threads = threads_}).at(elements).mean();
}

/// The other features are at their averages. While one is on, its states are mixed as they are over all time.
Expr Expectations::gain(std::size_t response, Index feature, bool uncertain) const {
  StateShares off = average_, on = average_;
  const Index states = average_.probabilities.shape().back();
  double share_on = 1e-300;
  for (Index state = 1; state < states; ++state) share_on += average_.probabilities(feature, state);
  for (Index state = 0; state < states; ++state) {
    off.probabilities(feature, state) = state == 0 ? 1 : 0;
    on.probabilities(feature, state) *= state == 0 ? 0 : 1 / share_on;
  }
  const Expr with = mean(response, on, uncertain), without = mean(response, off, uncertain);
  return observations_.responses[response].measure.additive ? with - without : with * pow(without, -1);
}

void Expectations::measure_noise(bool is_training) {
  std::vector<double> squares(observations_.axes.units.size()), slopes(squares.size());
  for (const Response& response : observations_.responses)
    rows_.noise.insert(rows_.noise.end(), response.measure.units, {response.measure.additive});
  for (Index row = 0; row < rows_.rate.size(); ++row) {
    if (is_training && held_out_[row]) continue;
    squares[rows_.unit[row]] += std::pow((*rows_.count)[row] - rows_.rate[row], 2);
    slopes[rows_.unit[row]] += rows_.noise[rows_.unit[row]].slope(rows_.rate[row]);
  }
  for (const Response& response : observations_.responses) {
    const auto first = response.first_unit, end = first + response.measure.units;
    std::vector<double> own;
    for (Index unit = first; unit < end; ++unit)
      if (squares[unit] > 0 && slopes[unit] > 0) own.push_back(squares[unit] / slopes[unit]);
    std::ranges::sort(own);
    // A unit that is silent or constant would otherwise outweigh all others.
    const double typical = own.empty() ? 1 : own[own.size() / 2];
    const double least = response.measure.counts ? 1 : typical / (response.measure.additive ? 1e4 : 10);
    for (Index unit = first; unit < end; ++unit)
      rows_.noise[unit].dispersion =
          slopes[unit] > 0 ? std::max(squares[unit] / slopes[unit], least) : typical;
  }
}

std::vector<double> Expectations::test() const {
  std::vector<std::vector<Index>> elements(links_.size());
  for (std::size_t r = 0; r < links_.size(); ++r) {
    const Response& response = observations_.responses[r];
    for (Index i = 0; i < std::ssize(response.elements); ++i)
      if (held_out_[response.first_row + i]) elements[r].push_back(response.elements[i]);
  }
  std::vector<double> without(held_out_.size());
  return test_features(FittedPieces(rows_), [&](const FittedRows&, Index k) {
    StateShares steady = fitted_;
    const Index feature = rows_.features.used[k], states = average_.probabilities.shape().back();
    const Index size = steady.probabilities.size() / rows_.features.all;
    for (Index i = 0; i < size; ++i)
      steady.probabilities[feature * size + i] = average_.probabilities(feature, i % states);
    Index row = 0;
    for (std::size_t r = 0; r < links_.size(); ++r) {
      for (const double value : evaluate(r, mean(r, steady), elements[r])) {
        while (!held_out_[row]) ++row;
        without[row++] = value;
      }
    }
    return [&](Index at) {
      const bool additive = rows_.noise[rows_.unit[at]].additive;
      return Contrast{without[at], additive ? rows_.rate[at] - without[at]
                                            : std::log(bounded_ratio(rows_.rate[at] / without[at]))};
    };
  });
}

Estimate Expectations::gains(std::uint64_t seed) const {
  const Array blank = Array::filled({std::ssize(rows_.noise), std::ssize(rows_.features.used)});
  Estimate all{blank, blank, blank, blank, {}};
  for (std::size_t r = 0; r < links_.size(); ++r) {
    const Response& response = observations_.responses[r];
    const bool additive = response.measure.additive;
    const FormulaOptions options{
        .plates = response.variable.plates(), .draws = 400, .seed = seed, .threads = threads_};
    for (Index k = 0; k < blank.shape()[1]; ++k) {
      const Index feature = rows_.features.used[k];
      const std::vector<Array> ends = FormulaPosterior(fit_, gain(r, feature, true), options)
                                          .at(response.examples)
                                          .quantiles(central_interval);
      for (Index i = 0, unit = response.first_unit; i < response.measure.units; ++i, ++unit) {
        const double gain = all.mean(unit, k) = rows_.gain(unit, feature);
        all.lower(unit, k) = additive ? ends[0][i] : bounded_ratio(ends[0][i]);
        all.upper(unit, k) = additive ? ends[1][i] : bounded_ratio(ends[1][i]);
        // Only the pattern of these across units is read, for which differences need a common scale.
        all.mean_log(unit, k) = additive ? gain / std::sqrt(rows_.noise[unit].dispersion) : std::log(gain);
      }
    }
  }
  return all;
}

}  // namespace vmp::neurons_eye::detail
