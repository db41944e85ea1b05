#include "src/engine/messages/received.hpp"

#include <algorithm>

namespace vmp::detail {
namespace {

bool is_linear_below(const Structure& graph, VarId function) {
  return std::ranges::all_of(graph[function].inputs, [&](const Port& input) {
    return input.dependence == Dependence::linear && is_linear_below(graph, input.variable);
  });
}

/// Adds the latent variables that `ports` read other than through `skipped`. Returns whether `skipped` is
/// under a port that takes several of its elements together.
bool add_other_sources(const Structure& graph, const std::vector<Port>& ports, VarId skipped, bool is_coupled,
                       std::vector<VarId>& sources) {
  bool found = false;
  for (const Port& port : ports) {
    const bool is_inside = is_coupled || port.coupled;
    if (port.variable == skipped) {
      found = found || is_inside;
    } else if (graph[port.variable].is_latent()) {
      sources.push_back(port.variable);
    } else {
      found = add_other_sources(graph, graph[port.variable].inputs, skipped, is_inside, sources) || found;
    }
  }
  return found;
}

}  // namespace

ReceivedMessages::PlainUpdate::PlainUpdate(ReceivedMessages& messages, VarId variable, Index step)
    : messages_(messages) {
  // A second visit would find nothing to gain from the same bound.
  if (messages.updated_.contains({variable, step})) messages.renew_bounds();
  messages.updated_.emplace(variable, step);
  messages.is_updating_ = true;
}

void ReceivedMessages::renew_bounds() {
  ++run_;
  updated_.clear();
}

ReceivedMessages::Entry ReceivedMessages::entry_for(const Structure& graph, VarId reduction) {
  const Variable& function = graph[reduction];
  Entry entry;
  const bool is_coupled =
      add_other_sources(graph, graph.ports(function.factors.front()), reduction, false, entry.others);
  if (function.dependence == Dependence::linear && !is_coupled) return entry;
  entry.own = graph.latent_sources(reduction);
  // With a second way into the loop, one update could mix bounds that touch at different points.
  entry.may_hold_bound =
      function.dependence == Dependence::convex && !is_coupled && is_linear_below(graph, reduction) &&
      std::ranges::none_of(entry.others, [&](VarId id) { return graph[id].loop.has_value(); });
  return entry;
}

const Table& ReceivedMessages::of(Beliefs& beliefs, VarId reduction, const std::function<Table()>& compute) {
  if (!entries_.contains(reduction)) entries_.emplace(reduction, entry_for(beliefs.graph(), reduction));
  Entry& entry = entries_.at(reduction);
  const auto stamps_of = [&](const std::vector<VarId>& variables) {
    std::vector<Stamp> stamps(variables.size());
    std::ranges::transform(variables, stamps.begin(), [&](VarId id) { return beliefs.stamp(id); });
    return stamps;
  };
  std::vector<Stamp> other_stamps = stamps_of(entry.others), own_stamps = stamps_of(entry.own);
  const bool holds_bound = entry.may_hold_bound && is_updating_ && entry.run == run_;
  if (entry.run == 0 || other_stamps != entry.other_stamps ||
      (own_stamps != entry.own_stamps && !holds_bound)) {
    entry.message = compute();
    entry.other_stamps = std::move(other_stamps);
    entry.own_stamps = std::move(own_stamps);
  }
  entry.run = run_;
  return entry.message;
}

}  // namespace vmp::detail
