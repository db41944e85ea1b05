// What can be asked of the fit of any graph.
#include "casters.hpp"
#include "vmp/vmp.hpp"

void bind_summaries(nb::module_& module) {
  using namespace vmp;
  // One call for each question, so that the callback need not outlive it.
  module.def(
      "formula_posterior",
      [](const Fit& fit, const Expr& formula, const std::optional<Plates>& plates, int draws,
         std::uint64_t seed, int threads, const std::optional<Numbers<Index>>& elements,
         const std::vector<double>& weights, const std::string& question,
         const std::vector<double>& probabilities, const nb::callable& progress, double interval) {
        Reporter report(progress, interval);
        const nb::gil_scoped_release released;
        FormulaPosterior posterior(
            fit, formula, {plates, draws, seed, threads, [&](int made, int all) { report(made, all); }});
        std::vector<std::string> names;
        for (const Plate& plate : posterior.plates()) names.push_back(plate.name());
        if (elements)
          posterior = weights.empty() ? posterior.at(to_vector(*elements))
                                      : posterior.average(to_vector(*elements), weights);
        if (question == "quantiles") return std::pair(names, posterior.quantiles(probabilities));
        return std::pair(names, std::vector{question == "mean" ? posterior.mean() : posterior.variance()});
      },
      nb::arg("fit"), nb::arg("formula"), nb::arg("plates").none(), nb::arg("draws"), nb::arg("seed"),
      nb::arg("threads"), nb::arg("elements").none(), nb::arg("weights"), nb::arg("question"),
      nb::arg("probabilities"), nb::arg("progress"), nb::arg("interval"));

  module.def("calibrate",
             [](const Fit& fit, const std::vector<Var>& variables, const Plates& each, Index most_tilts,
                std::uint64_t seed, int threads, const nb::callable& progress, double interval) {
               Reporter report(progress, interval);
               const nb::gil_scoped_release released;
               return calibrate(fit, {variables, each, most_tilts, seed, threads,
                                      [&](Index done, Index tilts) { report(done, tilts); }});
             });
  module.def("calibrated_variables", calibrated_variables);
  module.def("covariance", covariance, WithoutGil());
  module.def("with_covariance", with_covariance);

  module.def(
      "held_out_score", [](const Graph& trials, const std::vector<Posterior>& learned, std::uint64_t seed,
                           int restarts, int threads, const nb::callable& progress, double interval) {
        Reporter report(progress, interval);
        const nb::gil_scoped_release released;
        const HeldOutScore score = held_out_score(
            trials, learned,
            {.seed = seed, .restarts = restarts, .threads = threads, .progress = [&](const Progress& now) {
               return report(now.restart, now.restarts, now.sweeps, now.elbo);
             }});
        return std::pair(score.log_likelihood, score.is_bound);
      });
}
