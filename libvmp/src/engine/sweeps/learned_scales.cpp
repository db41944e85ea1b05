#include "src/engine/sweeps/learned_scales.hpp"

#include <algorithm>
#include <numeric>

#include "src/engine/sweeps/updates.hpp"
#include "src/engine/sweeps/walk.hpp"
#include "src/engine/sweeps/widths.hpp"

namespace vmp::detail {
namespace {

constexpr double notable_nats = 1;

/// The free continuous variables on which the prior of `id` depends.
std::vector<VarId> learned_parents(const Session& session, VarId id) {
  const Model& model = session.model();
  std::vector<VarId> parents;
  for (const FactorId prior : model.priors(id))
    for (const Port& port : model.ports(prior))
      for (const VarId source : model.latent_sources(port.variable))
        if (source != id && session.free[source] && !model[source].family->is_discrete())
          parents.push_back(source);
  return parents;
}

/// The share of its prior under which a variable fits its children best; 1 if sweeps can get there
/// themselves.
double best_prior_share(Session& session, VarId id) {
  constexpr int most_rungs = 12;
  constexpr double rung = 0.01;
  const Model& model = session.model();
  const Vertex& variable = model.variables[id];
  const FactorFilter is_child = [&](FactorId factor) { return model.child(factor) != id; };
  const State earlier = session.state();
  const double present = local_energy(session, id, is_child);
  double share = 1, best_share = 1, best = present, at_first_rung = present;
  for (int count = 0; count < most_rungs; ++count) {
    const double entropy = session.entropy(id);
    session.prior_shares[id] = share *= rung;
    const double energy = or_missing([&] {
      for (Slice slice{variable.loop, 0}; slice.step < variable.steps(); ++slice.step)
        if (!session.is_skipped(slice)) update_alone(session, id, slice);
      return local_energy(session, id, is_child);
    });
    if (count == 0) at_first_rung = energy;
    if (energy > best + 1) std::tie(best, best_share) = std::pair(energy, share);
    // Once no element widens, the data have taken over from the prior.
    if (std::isnan(energy) || !(variable.shards.sum(session.entropy(id) - entropy) > 1)) break;
  }
  session.prior_shares[id] = 1;
  session.restore(earlier);
  return best - at_first_rung > std::max(notable_nats, at_first_rung - present) ? best_share : 1;
}

void sweep_plainly(Session& session, const Schedule& schedule, int sweeps) {
  for (int count = 0; count < sweeps; ++count)
    walk(session, schedule, [&](VarId id, const Slice& slice) { advance(session, id, slice); });
}

double whole_elbo(Session& session) {
  const std::vector<double> terms = session.elbo_terms();
  return std::accumulate(terms.begin(), terms.end(), 0.0);
}

/// What the release gains over plain sweeps. It leaves the session released.
double gain_of_release(Session& session, const Schedule& schedule, const std::vector<VarId>& candidates) {
  constexpr int sweeps = 3;
  // The first sweep brings the noise to the data's scale.
  sweep_plainly(session, schedule, 1);
  std::vector<double> shares(session.model().size(), 1.0);
  std::vector<bool> is_parent(session.model().size());
  for (const VarId id : candidates) {
    shares[id] = best_prior_share(session, id);
    for (const VarId parent : learned_parents(session, id))
      is_parent[parent] = is_parent[parent] || shares[id] < 1;
  }
  if (std::ranges::count(is_parent, true) == 0) return 0;

  const State swept = session.state();
  sweep_plainly(session, schedule, sweeps);
  const double plain = whole_elbo(session);
  session.restore(swept);
  std::swap(session.prior_shares, shares);
  sweep_plainly(session, filtered(schedule, [&](VarId id) { return !is_parent[id]; }), sweeps);
  std::swap(session.prior_shares, shares);
  // The parents go first, before the priors can pull their children back.
  sweep_plainly(session, filtered(schedule, [&](VarId id) { return is_parent[id]; }), sweeps);
  sweep_plainly(session, schedule, sweeps);
  return whole_elbo(session) - plain;
}

}  // namespace

bool release_learned_scales(Session& session, const Schedule& schedule) {
  const Model& model = session.model();
  std::vector<VarId> candidates = variables_of(schedule);
  std::erase_if(candidates, [&](VarId id) {
    return model[id].factors.size() == model.priors(id).size() || learned_parents(session, id).empty() ||
           location_dimensions(session, id) == 0;
  });
  if (candidates.empty()) return false;
  const State earlier = session.state();
  const std::vector<double> shares = session.prior_shares;
  const bool has_gained =
      or_missing([&] { return gain_of_release(session, schedule, candidates); }) > notable_nats;
  session.prior_shares = shares;
  if (!has_gained) session.restore(earlier);
  return has_gained;
}

}  // namespace vmp::detail
