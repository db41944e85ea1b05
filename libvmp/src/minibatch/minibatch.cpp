#include "src/minibatch/minibatch.hpp"

#include <algorithm>
#include <map>

#include "src/engine/sweeps/start.hpp"
#include "src/precise/precise_messages.hpp"

namespace vmp::detail {
namespace {

/// The shared variables are noisy, so there is no use in fitting the local ones closely.
constexpr double local_tolerance = 1e-2;
constexpr int most_local_sweeps = 50;

/// The mean change of the first statistic, in units of its spread over the elements.
double relative_change(const Vertex& variable, const Table& before, const Table& after) {
  const Index width = variable.parts[0].statistics[0].width;
  const auto now = after.leftCols(width);
  const double change = (now - before.leftCols(width)).abs().sum();
  return change == 0 ? 0 : change / (now.rowwise() - now.colwise().mean()).abs().sum();
}

/// The updates of local variables. What a factor sends to its only local unknown is the same in every sweep.
class LocalUpdates {
 public:
  explicit LocalUpdates(Session& session) : session_(session) {}

  /// Returns whether the result could change with other local variables.
  bool update(VarId id, const Slice& slice) {
    const Vertex& variable = session_.model().variables[id];
    if (variable.loop || variable.pooled || variable.precise || !variable.moves.empty() ||
        variable.dependence != Dependence::linear) {
      advance(session_, id, slice);
      return true;
    }
    const FactorFilter is_steady = [&](FactorId factor) { return has_only(factor, id); };
    const auto [steady, is_new] = steady_.try_emplace(id);
    if (is_new) steady->second = session_.messages(id, {}, is_steady);
    std::vector<Table> natural = session_.messages(id, {}, std::not_fn(is_steady));
    for (std::size_t p = 0; p < natural.size(); ++p) natural[p] += steady->second[p];
    session_.set(id, {}, natural);
    return !std::ranges::all_of(variable.factors, is_steady);
  }

 private:
  bool has_only(FactorId factor, VarId id) const {
    for (const Port& port : session_.model().ports(factor))
      for (const VarId source : session_.model().latent_sources(port.variable))
        if (source != id && session_.free[source]) return false;
    return true;
  }

  Session& session_;
  std::map<VarId, std::vector<Table>> steady_;
};

}  // namespace

Minibatch::Minibatch(const Division& division, const std::vector<Index>& chosen,
                     const Compilation& compilation, const State& shared, std::uint64_t seed)
    : division_(division),
      weight_(static_cast<double>(division.parts().size()) / static_cast<double>(chosen.size())),
      model_(division.of(chosen), compilation),
      session_(model_),
      locals_(filtered(model_.schedule, [&](VarId id) { return division.is_local(id); })) {
  State state = session_.state();
  for (VarId id = 0; id < model_.size(); ++id)
    if (!division.is_local(id)) state.beliefs[id] = shared.beliefs[id];
  session_ = Session(model_, std::move(state));
  start_locals(seed);
}

void Minibatch::start_locals(std::uint64_t seed) {
  Run run(session_, locals_, {true, 0, 0}, seed);
  std::vector<bool> placed(model_.size(), true);
  for (VarId id = 0; id < model_.size(); ++id) {
    if (!model_[id].is_latent() || !division_.is_local(id)) continue;
    start_plainly(session_, id);
    placed[id] = model_[id].family->is_discrete();  // The shared variables have given states their meaning.
  }
  start_searches(run, placed);
}

void Minibatch::settle() {
  std::vector<VarId> watched;
  for (const Stage& stage : locals_)
    watched.insert(watched.end(), stage.variables.begin(), stage.variables.end());
  // The largest follows the others, and to watch it would cost as much as its update.
  if (watched.size() > 1 &&
      std::ranges::none_of(locals_, [](const Stage& stage) { return stage.loop.has_value(); }))
    watched.erase(
        std::ranges::max_element(watched, {}, [&](VarId id) { return session_[id].moments[0].size(); }));

  LocalUpdates updates(session_);
  std::vector<Table> before(watched.size());
  for (int sweep = 0; sweep < most_local_sweeps; ++sweep) {
    bool are_coupled = false;
    for (const Stage& stage : locals_)
      for (Index step = 0; step < (stage.loop ? stage.loop->size() : 1); ++step)
        for (const VarId id : stage.variables)
          are_coupled = updates.update(id, {stage.loop, step}) || are_coupled;
    if (!are_coupled) return;
    bool is_settled = sweep > 0;
    for (std::size_t i = 0; i < watched.size(); ++i) {
      const Table& now = session_[watched[i]].moments[0];
      is_settled =
          is_settled && relative_change(model_.variables[watched[i]], before[i], now) < local_tolerance;
      before[i] = now;
    }
    if (is_settled) return;
  }
}

std::vector<double> Minibatch::estimated_terms() {
  std::vector<double> terms = session_.elbo_terms();
  for (VarId id = 0; id < model_.size(); ++id) terms[id] *= division_.is_local(id) ? weight_ : 1;
  return terms;
}

void Minibatch::step(double share, const std::vector<bool>& held, State& shared) {
  const Schedule stages =
      filtered(model_.schedule, [&](VarId id) { return !division_.is_local(id) && !held[id]; });
  session_.free = scheduled(model_, stages);
  for (const Stage& stage : stages) {
    for (Index step = 0; step < (stage.loop ? stage.loop->size() : 1); ++step) {
      if (stage.loop && shared.skipped[model_.loop_index(*stage.loop)][step]) continue;
      for (const VarId id : stage.variables) step_variable(id, {stage.loop, step}, share);
    }
    for (const VarId id : stage.variables) shared.beliefs[id] = session_.state().beliefs[id];
  }
}

void Minibatch::step_variable(VarId id, const Slice& slice, double share) {
  constexpr int most_halvings = 40;
  const Vertex& variable = model_.variables[id];
  const FactorFilter is_local = [&](FactorId factor) { return division_.is_local_factor(factor); };
  if (std::ranges::none_of(variable.factors, is_local)) return update_alone(session_, id, slice);

  if (variable.precise && variable.dependence != Dependence::general) {
    std::vector<PreciseTable> natural = precise_natural(session_[id]);
    const auto prior = precise_messages(session_, id, slice, std::not_fn(is_local));
    const auto evidence = precise_messages(session_, id, slice, is_local);
    for (std::size_t p = 0; p < natural.size(); ++p)
      natural[p] += Precise(share) * (prior[p] + Precise(weight_) * evidence[p] - natural[p]);
    return session_.set_precisely(id, slice, natural);
  }
  std::vector<Table> target = session_.messages(id, slice, std::not_fn(is_local));
  const std::vector<Table> evidence = session_.messages(id, slice, is_local), from = session_[id].natural;
  for (std::size_t p = 0; p < target.size(); ++p) target[p] += weight_ * evidence[p];
  variable.family->project(session_[id], target);
  const auto stepped = [&](double length) {
    std::vector<Table> natural = from;
    for (std::size_t p = 0; p < natural.size(); ++p) natural[p] += length * (target[p] - from[p]);
    return natural;
  };
  if (variable.dependence != Dependence::general) return session_.set(id, slice, stepped(share));

  // Where the energy is not linear a step can overshoot, so it must not lower this minibatch's estimate.
  const auto estimate = [&] {
    return session_.local_elbo({id}, slice, std::not_fn(is_local)) +
           weight_ * (session_.local_elbo({id}, slice, is_local) - session_.entropy(id, slice));
  };
  const State earlier = session_.state();
  const double before = estimate();
  for (int halvings = 0; halvings < most_halvings; ++halvings) {
    if (session_.try_set(id, slice, stepped(std::ldexp(share, -halvings))) && estimate() >= before) return;
    session_.restore(earlier);
  }
}

}  // namespace vmp::detail
