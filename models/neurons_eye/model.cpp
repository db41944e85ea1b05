// The model of Chen, Beck & Pearson, "Neuron's Eye View", and its variants.
#include "neurons_eye/design/design.hpp"
#include "neurons_eye/settings/names.hpp"
#include "vmp/vmp.hpp"

namespace vmp::neurons_eye {

Expr detail::stimulus_rate(const Graph& g, const Design& design) {
  const Expr rate = g["baseline"] * product(design.feature, pow(g["gain"], g["z"])) *
                    product(design.covariate, pow(g["beta"], design.x));
  return design.private_responses ? rate * g["private"] : rate;
}

Var detail::declare(Graph& g, const Design& design, const Settings& settings) {
  const auto& [unit, feature, covariate, state, time, presentation, step, rows, x, exposure, trial, visit,
               private_responses, repeats] = design;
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

  // What the features leave of each unit's response: a gain of mean 1 for each bin.
  if (private_responses) {
    auto h = gamma(g, "h", {unit}, prior(priors.dispersion));
    gamma(g, "private", {time, unit}, {.shape = h, .rate = h});
  }

  Expr rate = stimulus_rate(g, design);
  if (exposure) rate = rate * *exposure;

  // Each term of noise multiplies the rate by a gain of mean 1, or by a random walk of such gains.
  for (const Noise term : noise_terms(settings)) {
    const std::string suffix = noise_suffix(settings, term), theta = "theta" + suffix;
    GammaPrior dispersion = priors.dispersion;
    if (term == Noise::drift) dispersion.rate /= 100;  // Its steps add up over a whole session.
    auto s = gamma(g, "s" + suffix, term == Noise::shared ? Plates{} : Plates{unit}, prior(dispersion));
    const GammaParameters noise{.shape = s, .rate = s, .stirling = stirling};
    rate = rate * (term == Noise::independent      ? gamma(g, theta, rows, noise)
                   : term == Noise::trial          ? gamma(g, theta, {*presentation}, noise)
                   : term == Noise::shared         ? gamma(g, theta, {*trial}, noise)
                   : term == Noise::autocorrelated ? running_product(g, theta, {}, *step, {noise})
                                                   : running_product(g, theta, {}, *visit, {noise}));
  }
  if (repeats) return poisson_totals(g, "count", rows, rate, repeats);  // The same, with repeats added up.
  return poisson(g, "count", rows, rate);
}

}  // namespace vmp::neurons_eye
