#include <fmt/format.h>

#include "src/start.hpp"
#include "vmp/detail/fit_data.hpp"
#include "vmp/detail/run.hpp"
#include "vmp/sample.hpp"

namespace vmp {

using namespace detail;

double log_predictive(const Fit& fit, const Var& variable, const Array& values) {
  const FitData& old = fit.detail();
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

  const Model model(graph, Model::Purpose::inference);
  Session session(model);
  start(session, {}, nullptr, false);
  for (VarId v = 0; v < std::ssize(model.variables); ++v) {
    // A pooled belief is laid out by the old data, and is relearned instead.
    if (!model.variables[v].is_latent() || model.variables[v].weights.size() > 0) continue;
    const Belief& fitted = *old.state.beliefs[v];
    Belief& belief = session.edit(v);
    belief = {fitted.natural, fitted.moments, fitted.extra, fitted.entropy, belief.stamp, belief.step_stamps};
  }
  session.restore({session.state().beliefs, old.state.resting});
  const Options defaults;
  Run run(session, model.schedule, {1e-12, defaults.max_sweeps, false}, defaults.seed, [] {});
  run.converge();
  return run.elbo() - fit.elbo();
}

}  // namespace vmp
