// The names of the settings and priors, listed once for priors files, checks, and saved fits.
#pragma once

#include <concepts>

#include "vmp/neurons_eye/settings.hpp"

namespace vmp::neurons_eye::detail {

template <class T, class Record>
concept Is = std::same_as<std::remove_const_t<T>, Record>;

template <class T>
concept Optional = requires(T value) {
  value.has_value();
};

void fields(Is<GammaPrior> auto& prior, const auto& visit) {
  visit("shape", prior.shape);
  visit("rate", prior.rate);
}

void fields(Is<StartPrior> auto& prior, const auto& visit) {
  visit("off", prior.off);
  visit("on", prior.on);
}

void fields(Is<TransitionPrior> auto& prior, const auto& visit) {
  visit("stay", prior.stay);
  visit("change", prior.change);
}

void fields(Is<DwellPrior> auto& prior, const auto& visit) {
  visit("mean", prior.mean);
  visit("precision_scale", prior.precision_scale);
  visit("shape", prior.shape);
  visit("rate", prior.rate);
}

void fields(Is<Priors> auto& priors, const auto& visit) {
  visit("baseline_shape", priors.baseline_shape);
  visit("baseline_inverse_mean", priors.baseline_inverse_mean);
  visit("gain_shape", priors.gain_shape);
  visit("gain_inverse_mean", priors.gain_inverse_mean);
  visit("covariate_gain", priors.covariate_gain);
  visit("dispersion", priors.dispersion);
  visit("start", priors.start);
  visit("transition", priors.transition);
  visit("dwell", priors.dwell);
}

/// `noise` stands for `more_noise` too. Without `threads`: results do not depend on it, and so neither should
/// their files.
void fields(Is<Settings> auto& settings, const auto& visit) {
  visit("features", settings.features);
  visit("dynamics", settings.dynamics);
  visit("max_dwell", settings.max_dwell);
  visit("noise", settings.noise);
  visit("start_off", settings.start_off);
  visit("shape", settings.shape);
  visit("priors", settings.priors);
  visit("search", settings.search);
  visit("restarts", settings.restarts);
  visit("tolerance", settings.tolerance);
  visit("max_sweeps", settings.max_sweeps);
  visit("seed", settings.seed);
  visit("checks", settings.checks);
  visit("private", settings.private_responses);
  visit("calibration", settings.calibration);
}

}  // namespace vmp::neurons_eye::detail
