#include "vmp/detail/session.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "src/derive.hpp"
#include "vmp/detail/parallel.hpp"

namespace vmp::detail {
namespace {

constexpr Index numbers_per_thread = 65536;

/// `slice` if the variable is updated along its plate, and otherwise everything.
Slice own_slice(const Variable& variable, const Slice& slice) {
  return slice.plate && slice.plate == variable.loop ? slice : Slice{};
}

void zero_slice(const Variable& variable, const Slice& slice, std::vector<Table>& tables) {
  tables.resize(variable.parts.size());
  for (std::size_t p = 0; p < tables.size(); ++p) {
    const Part& part = variable.parts[p];
    Table& table = tables[p];
    table.resize(count(part.plates), total_width(part.statistics));
    if (slice.plate) {
      Elements(part.plates, slice).each_run([&](Index first, Index length) {
        table.middleRows(first, length) = 0;
      });
    } else {
      for_blocks(table.size(), numbers_per_thread,
                 [&](Index begin, Index end) { std::fill(table.data() + begin, table.data() + end, 0.0); });
    }
  }
}

}  // namespace

Session::Session(const Model& model) : model_(&model) {
  state_.beliefs.resize(model.variables.size());
  for (const Plate& loop : model.loops) state_.resting.emplace_back(loop.size(), false);
}

Session::Session(const Model& model, State state) : model_(&model), state_(std::move(state)) {
  for (const auto& belief : state_.beliefs)
    if (belief) clock_ = std::max(clock_, belief->stamp);
}

const Belief& Session::belief(VarId id) {
  const Variable& variable = model_->variables[id];
  if (variable.function) return derive(id);
  if (variable.known) return *variable.known;
  return state_.beliefs[id] ? *state_.beliefs[id] : unshare(id);
}

const Belief& Session::derive(VarId id) {
  const Variable& variable = model_->variables[id];
  Derived& derived = derived_[id];
  if (derived.belief.moments.empty()) {
    derived = {variable.blank(), std::vector<std::vector<Stamp>>(variable.steps())};
  }
  std::vector<Stamp> stamps;
  for (Index step = 0; step < variable.steps(); ++step) {
    const Slice slice{variable.loop, step};
    stamps.clear();
    for (const Port& input : variable.inputs) stamps.push_back(stamp(input.variable, variable.loop, step));
    if (stamps == derived.input_stamps[step]) continue;
    derive_forward(*this, id, slice, derived.belief);
    derived.input_stamps[step] = stamps;
    restamp(derived.belief, variable, slice);
  }
  return derived.belief;
}

Belief& Session::unshare(VarId id) {
  std::shared_ptr<Belief>& belief = state_.beliefs[id];
  if (!belief) belief = std::make_shared<Belief>(model_->variables[id].blank());
  if (belief.use_count() > 1) belief = std::make_shared<Belief>(*belief);
  return *belief;
}

void Session::restamp(Belief& belief, const Variable& variable, const Slice& slice) {
  belief.stamp = ++clock_;
  if (own_slice(variable, slice).plate) {
    belief.step_stamps[slice.step] = belief.stamp;
  } else {
    std::ranges::fill(belief.step_stamps, belief.stamp);
  }
}

Belief& Session::edit(VarId id, const Slice& slice) {
  Belief& belief = unshare(id);
  restamp(belief, model_->variables[id], slice);
  return belief;
}

Stamp Session::stamp(VarId id, const std::optional<Plate>& plate, Index step) {
  const Variable& variable = model_->variables[id];
  if (variable.values) return 1;
  const Belief& current = belief(id);
  return plate && plate == variable.loop ? current.step_stamps[step] : current.stamp;
}

void Session::add_messages(VarId id, const Slice& slice, const FactorFilter& filter,
                           std::vector<Table>& sum) {
  const Variable& variable = model_->variables[id];
  zero_slice(variable, own_slice(variable, slice), sum);
  for (const Edge& edge : variable.edges) {
    if (filter && !filter(edge.factor)) continue;
    if (edge.function < 0) {
      model_->factors[edge.factor]->send(*this, edge.port, own_slice(variable, slice), sum);
    } else {
      const Slice inner = own_slice(model_->variables[edge.function], own_slice(variable, slice));
      derive_backward(*this, edge.function, edge.port, inner, collect(edge.function, inner), sum);
    }
  }
}

std::vector<Table> Session::collect(VarId id, const Slice& slice, const FactorFilter& filter) {
  std::vector<Table> sum;
  add_messages(id, slice, filter, sum);
  return sum;
}

void Session::set(VarId id, const Slice& slice, const std::vector<Table>& natural) {
  const Variable& variable = model_->variables[id];
  Belief& belief = unshare(id);
  for (std::size_t p = 0; p < variable.parts.size(); ++p) {
    Elements(variable.parts[p].plates, own_slice(variable, slice)).each_run([&](Index first, Index length) {
      belief.natural[p].middleRows(first, length) = natural[p].middleRows(first, length);
    });
  }
  refresh_moments(id, slice);
}

void Session::update(VarId id, const Slice& slice) {
  if (own_slice(model_->variables[id], slice).plate) {
    std::vector<Table>& sum = scratch_[id];
    add_messages(id, slice, {}, sum);
    set(id, slice, sum);
  } else {
    add_messages(id, slice, {}, unshare(id).natural);
    refresh_moments(id, slice);
  }
}

void Session::advance(VarId id, const Slice& slice) {
  const auto& custom = model_->variables[id].update;
  custom ? custom->run(*this, slice) : update(id, slice);
}

void Session::reset_to_prior(VarId id, const Slice& slice) {
  set(id, slice,
      collect(id, slice, [&](FactorId factor) { return model_->graph.factors[factor].child() == id; }));
}

void Session::refresh_moments(VarId id, const Slice& slice) {
  const Variable& variable = model_->variables[id];
  Belief& belief = edit(id, slice);
  const bool one_step = own_slice(variable, slice).plate.has_value();
  const Index first = one_step ? slice.step : 0, last = one_step ? slice.step + 1 : variable.steps();
  for (Index step = first; step < last; ++step) {
    std::vector<Elements> elements;
    for (const Part& part : variable.parts) elements.emplace_back(part.plates, Slice{variable.loop, step});
    belief.entropy[step] = variable.family->update(belief, elements);
    if (!std::isfinite(belief.entropy[step])) explain_failure(id, {variable.loop, step});
  }
}

void Session::explain_failure(VarId id, const Slice& slice) {
  const Variable& variable = model_->variables[id];
  const std::string opening = fmt::format("the update of {} failed", model_->graph.cite(id));
  // The failed update spoiled these moments, and would make every message look guilty.
  for (Table& moments : edit(id).moments) moments = moments.isFinite().select(moments, 0.5);
  for (const Edge& edge : variable.edges) {
    const std::vector<Table> message = collect(id, slice, only(edge.factor));
    for (std::size_t p = 0; p < message.size(); ++p) {
      Elements(variable.parts[p].plates, slice).each([&](Index element) {
        if (message[p].row(element).allFinite()) return;
        throw InferenceError(
            fmt::format("{}: the message from the factor of {} is NaN or infinite at element {} ({})",
                        opening, model_->graph.cite(model_->graph.factors[edge.factor].child()), element,
                        element_text(variable.parts[p].plates, element)));
      });
    }
  }
  throw InferenceError(fmt::format("{}: its start or its messages give no proper {} distribution", opening,
                                   variable.family->name()));
}

double Session::entropy(VarId id, const Slice& slice) {
  const Variable& variable = model_->variables[id];
  if (!variable.is_latent()) return 0;
  const std::vector<double>& entropy = belief(id).entropy;
  return own_slice(variable, slice).plate ? entropy[slice.step]
                                          : std::accumulate(entropy.begin(), entropy.end(), 0.0);
}

double Session::energy(FactorId factor, const Slice& slice) {
  return model_->factors[factor]->energy(*this, slice);
}

std::vector<double> Session::elbo_terms() {
  std::vector<double> terms(model_->variables.size());
  for (VarId id = 0; id < std::ssize(terms); ++id) terms[id] = entropy(id);
  for (FactorId id = 0; id < std::ssize(model_->factors); ++id)
    terms[model_->graph.factors[id].child()] += energy(id);
  return terms;
}

double Session::local_elbo(const std::vector<VarId>& variables, const Slice& wanted,
                           const FactorFilter& filter) {
  const bool all_sliced =
      std::ranges::all_of(variables, [&](VarId id) { return model_->variables[id].loop == wanted.plate; });
  const Slice slice = all_sliced ? wanted : Slice{};
  double total = 0;
  std::vector<FactorId> counted;
  for (const VarId id : variables) {
    total += entropy(id, slice);
    for (const Edge& edge : model_->variables[id].edges) {
      if ((filter && !filter(edge.factor)) || std::ranges::count(counted, edge.factor) > 0) continue;
      counted.push_back(edge.factor);
      total += energy(edge.factor, slice);
    }
  }
  return total;
}

bool Session::rests(const Slice& slice) const {
  return slice.plate && state_.resting[model_->loop_index(*slice.plate)][slice.step];
}

void Session::set_resting(const Slice& slice, bool resting) {
  state_.resting[model_->loop_index(*slice.plate)][slice.step] = resting;
}

}  // namespace vmp::detail
