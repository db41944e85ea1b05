// The model of Chen, Beck & Pearson, "Neuron's Eye View", and its variants.
#include "neurons_eye/design.hpp"
#include "vmp/vmp.hpp"

namespace vmp::neurons_eye {

Expr detail::stimulus_rate(const Graph& g, const Design& design) {
  return g["baseline"] * product(design.feature, pow(g["gain"], g["z"])) *
         product(design.covariate, pow(g["beta"], design.x));
}

Var detail::declare(Graph& g, const Design& design, const Settings& settings) {
  const auto& [unit, feature, covariate, state, time, presentation, step, row, x, exposure] = design;
  const Priors& priors = settings.priors;
  const auto prior = [](GammaPrior p) { return GammaParameters{.shape = p.shape, .rate = p.rate}; };
  const bool stirling = settings.shape == ShapeRule::stirling;

  // Each unit has a baseline rate, a gain for each feature, and one for each covariate.
  auto c0 = gamma(g, "c0", {}, prior(priors.baseline_shape));
  auto d0 = gamma(g, "d0", {}, prior(*priors.baseline_inverse_mean));
  gamma(g, "baseline", {unit}, {.shape = c0, .rate = c0 * d0, .stirling = stirling});
  auto c = gamma(g, "c", {feature}, prior(priors.gain_shape));
  auto d = gamma(g, "d", {feature}, prior(*priors.gain_inverse_mean));
  gamma(g, "gain", {unit, feature}, {.shape = c, .rate = c * d, .stirling = stirling});
  gamma(g, "beta", {unit, covariate}, prior(priors.covariate_gain));

  // The features switch off and on over the time of each stimulus.
  const auto [off, on] = *priors.start;
  const auto [stay, change] = *priors.transition;
  Expr pi = {1, 0};
  if (!settings.start_off) pi = dirichlet(g, "pi", {feature}, state, {.concentration = {off, on}});
  auto A = dirichlet(g, "A", {feature, state}, state, {.concentration = {{stay, change}, {change, stay}}});
  FactorialHmmParameters dynamics{.start = pi, .transition = A};
  if (settings.dynamics == Dynamics::semi_markov) {
    const auto [mean, precision_scale, shape, rate] = priors.dwell;
    dynamics.dwell = normal_gamma(g, "dwell", {feature, state}, {mean, precision_scale, shape, rate});
    dynamics.max_dwell = settings.max_dwell;
  }
  factorial_hmm(g, "z", feature, time, dynamics);

  Expr rate = stimulus_rate(g, design);
  if (exposure) rate = rate * *exposure;

  // Noise multiplies the rate by a gain of mean 1: for each observation, for each trial, or as a random walk.
  if (settings.noise != Noise::none) {
    auto s = gamma(g, "s", {unit}, prior(priors.dispersion));
    const GammaParameters noise{.shape = s, .rate = s, .stirling = stirling};
    rate = rate * (settings.noise == Noise::independent ? gamma(g, "theta", {row}, noise)
                   : settings.noise == Noise::trial     ? gamma(g, "theta", {*presentation}, noise)
                                                        : running_product(g, "theta", {}, *step, {noise}));
  }
  return poisson(g, "count", {row}, rate);
}

}  // namespace vmp::neurons_eye
