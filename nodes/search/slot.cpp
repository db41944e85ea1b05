#include "search/slot.hpp"

#include "search/tuning.hpp"
#include "vmp/nodes/features.hpp"

namespace vmp {
namespace detail {
namespace {

void add_once(std::vector<VarId>& variables, VarId id) {
  if (!is_among(variables, id)) variables.push_back(id);
}

std::vector<VarId> latent_parents(const Structure& graph, FactorId factor) {
  std::vector<VarId> parents;
  for (const Port& port : std::span(graph.ports(factor)).subspan(1))
    for (const VarId source : graph.latent_sources(port.variable)) add_once(parents, source);
  return parents;
}

/// Takes a table that is laid out as a discrete variable's first part, and returns the rows of one step of
/// its loop, with a column per state. They cover all shards.
Table rows_of(const Table& table, const Variable& variable, const Slice& slice) {
  const Elements elements(variable.plates, slice);
  const Plates plates = without(variable.plates, slice.plate);
  const Shards shards(plates);
  const std::vector<Index> whole = shards ? whole_elements(plates) : std::vector<Index>();
  Table rows = Table::Zero(whole_count(plates), variable.states->size());
  for (Index state = 0; state < rows.cols(); ++state)
    for (Index row = 0; row < elements.size(); ++row)
      rows(shards ? whole[row] : row, state) = table(elements[row], state);
  shards.add_up({rows.data(), static_cast<std::size_t>(rows.size())});
  return rows;
}

}  // namespace

std::vector<VarId> prior_parents(const Structure& graph, VarId variable) {
  std::vector<VarId> parents;
  for (const FactorId prior : graph.priors(variable))
    for (const VarId id : latent_parents(graph, prior)) add_once(parents, id);
  return parents;
}

void copy_step(Explorer& explorer, VarId id, std::vector<Table> natural, Index from, Index to) {
  const Variable& variable = explorer.graph()[id];
  for (std::size_t p = 0; p < natural.size(); ++p) {
    const Elements source(variable.parts[p].plates, {variable.loop, from}),
        target(variable.parts[p].plates, {variable.loop, to});
    for (Index i = 0; i < target.size(); ++i) natural[p].row(target[i]) = natural[p].row(source[i]);
  }
  explorer.set(id, {variable.loop, to}, natural);
}

Neighbours::Neighbours(const Structure& graph, VarId states) {
  const Variable& own = graph[states];
  const Plates elements = without(own.plates, own.loop);
  for (const FactorId factor : own.factors) {
    if (graph.child(factor) == states) continue;
    likelihoods.push_back(factor);
    const Plates& rows = graph[graph.child(factor)].plates;
    for (const VarId id : latent_parents(graph, factor)) {
      const Variable& other = graph[id];
      const auto is_ragged = [](const Plate& plate) { return !plate.links().empty(); };
      const auto reaches_rows = [&](const Plate& plate) { return reaches(rows, plate); };
      const auto follows_states = [&](const Plate& plate) { return reaches(other.plates, plate); };
      if (id == states) continue;
      if (other.family->is_discrete()) {
        add_once(selectors, id);
      } else if ((own.loop && other.loop == own.loop) || contains(other.plates, *own.states)) {
        add_once(effects, id);
      } else if (!std::ranges::all_of(other.plates, reaches_rows)) {
        continue;  // It belongs to another sum, product or selector.
      } else if ((!elements.empty() && std::ranges::all_of(elements, follows_states)) ||
                 (whole_count(other.plates) > whole_count(elements) / 4 &&
                  (other.plates.size() > 1 || std::ranges::any_of(other.plates, is_ragged)))) {
        add_once(locals, id);
      } else {
        add_once(shared, id);
      }
    }
  }
  // The gain of a lone switch lies on no plate that marks it out.
  if (effects.empty() && !own.loop && own.states->size() == 2) effects.swap(shared);
  for (VarId id = 0; own.loop && id < graph.size(); ++id)
    if (id != states && graph[id].is_latent() && graph[id].loop == own.loop) members.push_back(id);
  for (const auto& children : {std::vector{states}, effects, shared})
    for (const VarId child : children)
      for (const VarId id : prior_parents(graph, child)) add_once(parents, id);
}

Slot::Slot(Explorer& explorer, VarId variable, Index step)
    : explorer_(&explorer),
      variable_(variable),
      slice_{explorer.graph()[variable].loop, step},
      elements_(explorer.graph()[variable].plates, slice_),
      size_(whole_count(plates())) {
  auto& known = explorer.cache<std::optional<Neighbours>>(&explorer.graph()[variable].factors);
  if (!known) known.emplace(explorer.graph(), variable);
  neighbours_ = &*known;
}

bool Slot::is_learned() const {
  return std::ranges::any_of(neighbours_->effects, [&](VarId id) { return explorer_->is_free(id); });
}

Table Slot::probabilities() const {
  return rows_of((*explorer_)[variable_].moments[0], explorer_->graph()[variable_], slice_);
}

Table Slot::evidence(bool integrated) const {
  const Structure& graph = explorer_->graph();
  const Variable& own = graph[variable_];
  Table sum = Table::Zero(size(), states());
  std::vector<FactorId> plain = neighbours_->likelihoods;
  std::erase_if(plain, [&](FactorId factor) {
    if (!integrated) return false;
    Table message = Table::Zero(count(own.plates), states());
    if (!graph.emission(factor).integrated_evidence(*explorer_, variable_, slice_.step, message))
      return false;
    Table rows = rows_of(message, own, slice_);
    if (!Shards(own.plates))
      Shards(graph[graph.child(factor)].plates).add_up({rows.data(), static_cast<std::size_t>(rows.size())});
    sum += rows;
    return true;
  });
  if (plain.empty()) return sum;
  const auto is_plain = [&](FactorId factor) { return is_among(plain, factor); };
  return sum + rows_of(explorer_->messages(variable_, slice_, is_plain)[0], own, slice_);
}

void Slot::impose(const Table& evidence, bool with_prior) const {
  const auto is_prior = [&](FactorId factor) { return explorer_->graph().child(factor) == variable_; };
  std::vector<Table> natural = explorer_->messages(variable_, slice_, is_prior);
  if (!with_prior) natural[0] = (natural[0] < log_impossible).select(natural[0], 0.0);
  const std::vector<Index> whole = whole_elements(plates());
  for (Index state = 0; state < states(); ++state)
    for (Index row = 0; row < elements_.size(); ++row)
      natural[0](elements_[row], state) += evidence(whole[row], state);
  explorer_->set(variable_, slice_, natural);
}

void Slot::refit(int rounds) const {
  const Neighbours& near = *neighbours_;
  for (int round = 0; round < rounds; ++round) {
    for (const VarId id : explorer_->order()) {
      if (explorer_->graph()[id].family->is_discrete() && !is_among(near.members, id)) continue;
      if (is_among(near.members, id) || is_among(near.effects, id) || is_among(near.shared, id) ||
          (!slice_.plate && is_among(near.parents, id))) {
        explorer_->advance(id, slice_);
      }
    }
  }
}

void Slot::refit_effects() const {
  for (const VarId id : explorer_->order())
    if (is_among(neighbours_->effects, id) || is_among(neighbours_->shared, id))
      explorer_->advance(id, slice_);
}

bool has_features(const Structure& graph, VarId id) {
  const auto is_candidate = [&](VarId each) {
    return graph[each].is_latent() && graph[each].coupled && graph[each].family->is_discrete() &&
           graph[each].loop == graph[id].loop;
  };
  for (VarId other = 0; other < graph.size(); ++other)
    if (is_candidate(other) &&
        std::pair(whole_count(graph[other].plates), other) > std::pair(whole_count(graph[id].plates), id))
      return false;
  return is_candidate(id) && graph[id].states->size() > 1 && graph[id].steps() > 0 &&
         whole_count(graph[id].plates) > graph[id].steps();
}

double strength_of(Beliefs& beliefs, VarId id, Index step) {
  const Structure& graph = beliefs.graph();
  const Slice slice{graph[id].loop, step};
  double total = 0;
  for (const FactorId factor : graph[id].factors) {
    if (graph.child(factor) == id) continue;
    if (const std::optional<double> known = graph.emission(factor).strength(beliefs, id, step)) {
      total += Shards(graph[graph.child(factor)].plates).sum(*known);
      continue;
    }
    // Exact for a Normal mean, where the evidence counts each explained square twice.
    const Table shares = rows_of(beliefs[id].moments[0], graph[id], slice);
    const Table evidence = rows_of(beliefs.messages(id, slice, only(factor))[0], graph[id], slice);
    total += ((shares.rowwise() - shares.colwise().mean()) * evidence.max(-1e12)).sum() / 2;
  }
  return total;
}

}  // namespace detail

Array feature_strengths(const Fit& fit, const Var& switches) {
  using namespace detail;
  Array strengths;
  inspect(fit, switches, [&](Beliefs& beliefs, VarId id) {
    const Structure& graph = beliefs.graph();
    if (whole_count(graph[id].plates) == 0) return;
    if (!graph[id].family->is_discrete() || graph[id].factors.size() == graph.priors(id).size())
      throw ModelError(graph.cite(id) +
                       " has no feature strengths: it is not a variable of states with children");
    strengths = Array::filled({graph[id].steps()});
    for (Index step = 0; step < strengths.size(); ++step) {
      if (beliefs.is_skipped({graph[id].loop, step})) continue;
      if (const double strength = strength_of(beliefs, id, step); strength >= tuning::least_strength)
        strengths[step] = strength;
    }
  });
  return strengths;
}

}  // namespace vmp
