#include <numeric>

#include "neurons_eye/analysis/alignment.hpp"
#include "neurons_eye/analysis/baselines.hpp"
#include "neurons_eye/analysis/fitted.hpp"
#include "neurons_eye/pooled_counts.hpp"
#include "vmp/neurons_eye/analysis.hpp"
#include "vmp/nodes/held_out.hpp"

namespace vmp::neurons_eye {

Score score(const Result& result, const Recording& recording) {
  detail::refuse_checkpoint(result);
  Recording trials = detail::on_fitted_axes(recording, result);
  Score total =
      detail::score_constant(detail::constant_rates(result.counts, std::ssize(result.axes.units)), trials);

  const detail::FittedModel model(result);
  Settings settings = detail::settings_in_use(result);
  settings.dynamics = Dynamics::markov;  // The features are known, so how they switch plays no part.
  Graph plates;
  const detail::Design design = detail::make_design(plates, trials, settings);
  const auto log_likelihood = [&](Noise noise) {
    settings.noise = noise;
    Graph graph;
    detail::declare(graph, design, settings).observe(trials.count);
    std::vector<Posterior> learned{model.fit["baseline"], model.fit["gain"], model.fit["beta"],
                                   model.fit["z"]};
    if (noise != Noise::none) learned.push_back(model.fit["s"]);
    return held_out_score(graph, learned, {.threads = result.settings.threads}).log_likelihood;
  };
  total.poisson_log_likelihood = log_likelihood(Noise::none);
  total.log_likelihood = result.settings.noise == Noise::none ? total.poisson_log_likelihood
                                                              : log_likelihood(result.settings.noise);
  return total;
}

}  // namespace vmp::neurons_eye
