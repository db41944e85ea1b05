#include "src/minibatch/minibatch.hpp"

#include <algorithm>
#include <map>

#include "src/engine/sweeps/audit.hpp"
#include "src/engine/sweeps/start.hpp"
#include "src/engine/sweeps/vague_terms.hpp"
#include "src/engine/sweeps/walk.hpp"
#include "src/engine/sweeps/widths.hpp"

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
                     const Compilation& compilation, const State& shared, const std::vector<bool>& held,
                     std::uint64_t seed)
    : division_(division),
      weight_(static_cast<double>(division.parts().size()) / static_cast<double>(chosen.size())),
      model_(division.of(chosen), compilation),
      session_(model_),
      locals_(filtered(model_.schedule, [&](VarId id) { return division.is_local(id); })),
      stepped_(filtered(model_.schedule, [&](VarId id) { return !division.is_local(id) && !held[id]; })),
      shared_(shared) {
  State state = session_.state();
  for (VarId id = 0; id < model_.size(); ++id)
    if (!division.is_local(id)) state.beliefs[id] = shared.beliefs[id];
  session_ = Session(model_, std::move(state));
  start(seed);
}

void Minibatch::start(std::uint64_t seed) {
  Run run(session_, locals_, {true, 0, 0}, seed);
  // A shared element that has seen few data can be too wide for these. Their messages are then taken at a
  // narrower copy of it.
  Widths widths(session_);
  for (const VarId id : variables_of(stepped_))
    if (model_[id].dependence == Dependence::general) widths.pinch(id);
  std::vector<bool> placed(model_.size(), true);
  for (VarId id = 0; id < model_.size(); ++id) {
    if (!model_[id].is_latent() || !division_.is_local(id)) continue;
    start_plainly(session_, id);
    widths.pinch(id);
    placed[id] = model_[id].family->is_discrete();  // The shared variables have given states their meaning.
  }
  start_vague_terms(session_, variables_of(locals_));
  widths.widen();
  start_searches(run, placed);
}

void Minibatch::settle() {
  std::vector<VarId> watched = variables_of(locals_);
  // The largest follows the others, and to watch it would cost as much as its update.
  if (watched.size() > 1 &&
      std::ranges::none_of(locals_, [](const Stage& stage) { return stage.loop.has_value(); }))
    watched.erase(
        std::ranges::max_element(watched, {}, [&](VarId id) { return session_[id].moments[0].size(); }));

  LocalUpdates updates(session_);
  std::vector<Table> before(watched.size());
  for (int sweep = 0; sweep < most_local_sweeps; ++sweep) {
    bool are_coupled = false;
    walk(session_, locals_, [&](VarId id, const Slice& slice) { are_coupled |= updates.update(id, slice); });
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
  audit_terms(session_, terms);
  for (VarId id = 0; id < model_.size(); ++id) terms[id] *= division_.is_local(id) ? weight_ : 1;
  return terms;
}

State Minibatch::step(double share, History* history) {
  const FactorFilter is_local = [&](FactorId factor) { return division_.is_local_factor(factor); };
  const auto hears_data = [&](VarId id) { return std::ranges::any_of(model_[id].factors, is_local); };
  session_.free = scheduled(model_, stepped_);
  session_.restore({session_.state().beliefs, shared_.skipped});
  walk(session_, stepped_, [&](VarId id, const Slice& slice) {
    if (!hears_data(id)) return update_alone(session_, id, slice);
    const Blend blend{*shared_.beliefs[id], share, is_local, weight_};
    const Column informed = update_blended(session_, id, slice, blend);
    if (history) history->note_step(session_, id, slice, blend, informed);
  });
  State result = shared_;
  for (const VarId id : variables_of(stepped_)) result.beliefs[id] = session_.state().beliefs[id];
  return result;
}

}  // namespace vmp::detail
