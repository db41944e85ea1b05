#include <fmt/format.h>

#include "src/engine/sweeps/start.hpp"
#include "src/fit/carry.hpp"
#include "vmp/sample.hpp"

namespace vmp {
namespace {

using namespace detail;

/// A run on `graph` that begins where a fit of nearly the same data ended.
class Refit {
 public:
  Refit(const Declarations& graph, const FitData& fit)
      : model_(graph,
               {.statistics = fit.model->compilation.statistics, .precise = fit.model->compilation.precise}),
        // A pooled belief is laid out by the old data, and is relearned instead.
        session_(model_, carried_state(fit, model_, [&](VarId id) { return !model_.variables[id].pooled; })),
        schedule_(schedule_without(model_, fit.held)),
        run_(session_, schedule_, {false, 0, 0}, 1) {
    run_.is_foreign = true;
  }

  double sweep() { return run_.sweep(); }

 private:
  Model model_;
  Session session_;
  Schedule schedule_;
  Run run_;
};

}  // namespace

double log_predictive(const Fit& fit, const Var& variable, const Array& values) {
  const FitData& old = fit.detail();
  old.require_data("log_predictive");
  const VarId id = old.id_of(variable);
  Declarations graph = old.model->graph;
  VariableDeclaration& declared = graph.variables[id];
  if (!declared.values) graph.refuse(id, "it is not observed, so it has no values to predict");
  check_values(declared, values);

  Array both = *declared.values;
  for (Index i = 0; i < both.size(); ++i) {
    if (std::isnan(values[i])) continue;
    if (!std::isnan(both[i])) {
      throw InputError(fmt::format(
          "{} was fitted with a value at position {}; make every entry that was fitted NaN (vmp::missing)",
          graph.cite(id), i));
    }
    both[i] = values[i];
  }
  declared.values = std::make_shared<const Array>(std::move(both));
  if (old.model->variables[id].labels &&
      std::ranges::none_of(*declared.values, [](double x) { return std::isnan(x); }))
    graph.refuse(
        id, "these values would leave none of its states to infer. Compare the ELBOs of two fits instead");

  // Both refits take the same sweeps, so what a loosely converged fit had left to gain cancels.
  Refit with(graph, old), without(old.model->graph, old);
  double difference = missing;
  for (Index sweep = 0, calm = 0; sweep < Options().max_sweeps && calm < 3; ++sweep) {
    const double elbo = without.sweep(), earlier = std::exchange(difference, with.sweep() - elbo);
    calm = std::abs(difference - earlier) <= 1e-10 + 1e-14 * std::abs(elbo) ? calm + 1 : 0;
  }
  return difference;
}

}  // namespace vmp
