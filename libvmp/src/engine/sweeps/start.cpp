#include "src/engine/sweeps/start.hpp"

#include <algorithm>

#include "src/engine/sweeps/widths.hpp"
#include "src/graph/family.hpp"

namespace vmp::detail {
namespace {

class StartTrial final : public Editor<Trial> {
 public:
  StartTrial(Session& session, VarId variable) : Editor(session), variable_(variable) {}

 private:
  bool permits(VarId id, const Slice&) override { return id == variable_; }

  VarId variable_;
};

/// A start given to a neighbour breaks the symmetry already, and would be lost to a random one.
bool has_placed_neighbour(const Session& session, VarId id, const std::vector<bool>& placed) {
  const Model& model = session.model();
  for (const FactorId factor : model[id].factors) {
    if (model.child(factor) == id) continue;
    for (const Port& port : model.ports(factor))
      for (const VarId source : model.latent_sources(port.variable))
        if (placed[source]) return true;
  }
  return false;
}

}  // namespace

void start_plainly(Session& session, VarId id, const Slice& slice) {
  const Vertex& variable = session.model().variables[id];
  if (!variable.start) return session.set_to_prior(id, slice);
  StartTrial trial(session, id);
  variable.start(trial);
}

void start_at(Session& session, VarId id, const std::map<std::string, Array>& parameters) {
  const Vertex& variable = session.model().variables[id];
  if (const auto* family = dynamic_cast<const Family*>(variable.family.get()); family && variable.precise)
    return session.set_precisely(id, {}, {precise_natural_from(*family, parameters, variable.plates)});
  const Table given = variable.family->natural_from(parameters, variable.plates);
  std::vector<Table> natural = session[id].natural;
  natural[0].leftCols(given.cols()) = given;
  session.set(id, {}, natural);
}

void start_all(Session& session, const std::function<void(VarId)>& adjust) {
  for (const VarId id : session.model().graph.ancestral_order()) {
    if (!session.model()[id].is_latent()) continue;
    start_plainly(session, id);
    if (adjust) adjust(id);
  }
}

void start_searches(Run& run, const std::vector<bool>& placed) {
  Session& session = run.session();
  const Model& model = session.model();
  std::vector<bool> guiding = placed;  // A held variable is no start: the searches allow for it themselves.
  for (VarId id = 0; id < model.size(); ++id) guiding[id] = placed[id] && !run.brief().searching;
  bool has_started_any = false;
  for (VarId id = 0; id < model.size(); ++id) {
    const Vertex& variable = model.variables[id];
    if (!variable.search || placed[id]) continue;
    has_started_any = true;
    // Being left out of the order does not deny a variable its start.
    const bool was_free = session.free[id];
    session.free[id] = true;
    if (has_placed_neighbour(session, id, guiding)) {
      for (Index step = 0; step < variable.steps(); ++step) update_alone(session, id, {variable.loop, step});
    } else {
      run.start_search(id);
    }
    session.free[id] = was_free;
  }
  // A product is as wide as its factors' new means make it.
  Widths widths(session);
  for (VarId id = 0; id < model.size() && has_started_any; ++id)
    if (!placed[id]) widths.pinch(id);
  widths.widen();
}

}  // namespace vmp::detail
