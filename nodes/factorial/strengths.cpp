#include "factorial/features.hpp"
#include "poisson/product_factor.hpp"
#include "vmp/detail/fit_data.hpp"
#include "vmp/nodes/features.hpp"

namespace vmp {

Array feature_strengths(const Fit& fit, const Var& switches) {
  using namespace detail;
  const Model& model = *fit.detail().model;
  const VarId id = fit.detail().id_of(switches);
  if (count(switches.plates()) == 0) return {};
  for (const Edge& edge : model.variables[id].edges) {
    const auto* factor = dynamic_cast<const ProductFactor*>(model.factors[edge.factor].get());
    if (!factor) continue;
    for (const PowerTerm& term : factor->layout().gated) {
      if (term.exponent.variable != id) continue;
      Session session(model, fit.detail().state);
      const Features features(session, edge.factor, factor->layout(), term);
      Array strengths = Array::filled({features.size()});
      for (const Index feature : features.in_use())
        if (const double strength = features.strength(feature); strength >= least_strength)
          strengths[feature] = strength;
      return strengths;
    }
  }
  model.graph.refuse(id,
                     "it is not the exponent of a gain in a Poisson rate, so it has no feature strengths");
}

}  // namespace vmp
