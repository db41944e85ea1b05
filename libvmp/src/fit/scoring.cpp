#include "vmp/plugin/scoring.hpp"

#include "src/fit/members.hpp"
#include "src/fit/sampler.hpp"

namespace vmp {

std::vector<Expr> plugin::arguments_of(const Var& variable) {
  return detail::with_graph(variable.detail_graph()->variables[variable.detail_id()].given,
                            variable.detail_graph());
}

Var plugin::variable_of(const Posterior& posterior) {
  return {std::const_pointer_cast<detail::Declarations>(posterior.detail_fit().origin),
          posterior.detail_id()};
}

Array plugin::draw_from(const Posterior& posterior, Random& random) {
  const detail::FitData& fit = posterior.detail_fit();
  const std::optional<detail::Membership>& member = fit.model->variables[posterior.detail_id()].membership;
  const VarId id = member ? member->joint : posterior.detail_id();
  Array values = detail::blank_values(fit.model->variables[id]);
  fit.model->variables[id].family->sample(*fit.state.beliefs[id], random, values.data());
  return member ? member_values(fit.model->graph, posterior.detail_id(), values) : values;
}

}  // namespace vmp
