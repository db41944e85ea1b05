#include "src/start.hpp"

namespace vmp::detail {

void start(Session& session, const std::map<VarId, Table>& given, Random* random, bool searching) {
  const Model& model = session.model();
  for (VarId id = 0; id < std::ssize(model.variables); ++id) {
    const Variable& variable = model.variables[id];
    if (!variable.is_latent()) continue;
    if (!variable.update || !variable.update->start(session)) session.reset_to_prior(id);
    if (const auto found = given.find(id); found != given.end()) {
      std::vector<Table> natural = session.belief(id).natural;
      natural[0] = found->second;
      session.set(id, {}, natural);
    }
  }
  if (!random) return;

  // A start given to a neighbour breaks the symmetry already, and would be lost to a random one.
  const auto neighbour_is_given = [&](VarId id) {
    for (const Edge& edge : model.variables[id].edges) {
      if (model.graph.factors[edge.factor].child() == id) continue;
      for (const Port& port : model.graph.factors[edge.factor].ports)
        for (const VarId source : model.graph.random_sources(port.variable))
          if (given.contains(source)) return true;
    }
    return false;
  };
  for (VarId id = 0; id < std::ssize(model.variables); ++id) {
    const Variable& variable = model.variables[id];
    if (!variable.starter || given.contains(id) || (searching && variable.searched)) continue;
    if (neighbour_is_given(id)) {
      for (Index step = 0; step < variable.steps(); ++step) session.update(id, {variable.loop, step});
    } else {
      variable.starter(session, *random);
    }
  }
}

}  // namespace vmp::detail
