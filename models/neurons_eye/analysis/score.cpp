#include "neurons_eye/analysis/alignment.hpp"
#include "neurons_eye/analysis/baselines.hpp"
#include "neurons_eye/analysis/fitted.hpp"
#include "neurons_eye/design/pooled_counts.hpp"
#include "neurons_eye/settings/names.hpp"
#include "vmp/neurons_eye/analysis.hpp"
#include "vmp/nodes/held_out.hpp"

namespace vmp::neurons_eye {

Score score(const Result& result, const Recording& recording) {
  detail::refuse_checkpoint(result);
  Recording trials = detail::on_fitted_axes(recording, result);
  Score total = detail::score_constant(
      detail::constant_rates(result.counts, std::ssize(result.axes.units), result.mean_exposure), trials);
  total.left_out = recording.size() - trials.size();

  const detail::FittedModel model(result);
  Settings settings = detail::settings_in_use(result);
  settings.dynamics = Dynamics::markov;  // The features are known, so how they switch plays no part.
  Graph plates;
  detail::Design design = detail::make_design(plates, trials, settings);
  design.private_responses = model.design.private_responses;
  const auto score_under = [&](const Settings& chosen) {
    Graph graph;
    detail::declare(graph, design, chosen).observe(trials.count);
    std::vector<Posterior> learned{model.fit["baseline"], model.fit["gain"], model.fit["beta"],
                                   model.fit["z"]};
    if (design.private_responses) learned.push_back(model.fit["private"]);
    const std::vector<Noise> terms = detail::noise_terms(chosen);
    // Several terms have no closed form, and the bound needs more of each dispersion than its mean.
    const Fit dispersions =
        terms.size() > 1 ? detail::fit_at(graph, detail::noise_starts(result, graph)) : model.fit;
    for (const Noise term : terms) learned.push_back(dispersions[detail::dispersion_name(chosen, term)]);
    return held_out_score(graph, learned,
                          {.tolerance = 1e-8, .threads = result.settings.threads, .search = false});
  };
  const HeldOutScore poisson = score_under(detail::without_noise(settings));
  const HeldOutScore whole = detail::noise_terms(settings).empty() ? poisson : score_under(settings);
  total.poisson_log_likelihood = poisson.log_likelihood;
  total.log_likelihood = whole.log_likelihood;
  total.is_bound = whole.is_bound;
  return total;
}

}  // namespace vmp::neurons_eye
