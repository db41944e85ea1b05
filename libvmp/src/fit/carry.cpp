#include "src/fit/carry.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "src/engine/sweeps/start.hpp"

namespace vmp::detail {
namespace {

const Vertex& source_of(const Posterior& held) {
  return held.detail_fit().model->variables[held.detail_id()];
}

std::string layout_text(const Vertex& variable) {
  std::vector<std::string> statistics;
  for (const Part& part : variable.parts)
    for (const auto& [name, width] : part.statistics)
      if (width > 0)
        statistics.push_back(fmt::format(fmt::runtime(width > 1 ? "{} ({})" : "{}"), name, width));
  return fmt::format("a {} posterior with the moments {}", variable.family->name(),
                     fmt::join(statistics, ", "));
}

/// For each axis of `to`, the position in `from` of its namesake, or else of the next that has none.
std::optional<std::vector<std::size_t>> pair_axes(const Axes& from, const Axes& to) {
  if (from.size() != to.size()) return {};
  const auto position = [](const Axes& axes, const Axis& axis) {
    return static_cast<std::size_t>(std::ranges::find(axes, axis.name, &Axis::name) - axes.begin());
  };
  std::vector<std::size_t> partners;
  std::size_t next = 0;
  for (const Axis& axis : to) {
    std::size_t partner = position(from, axis);
    if (partner == from.size()) {
      while (next < from.size() && position(to, from[next]) < to.size()) ++next;
      partner = next++;
    }
    if (partner >= from.size() || from[partner].size != axis.size) return {};
    partners.push_back(partner);
  }
  return partners;
}

Axes axes_in(const Plates& plates, bool is_whole) {
  Axes axes = axes_of(plates);
  for (std::size_t i = 0; is_whole && i < axes.size(); ++i) axes[i].size = whole_count({plates[i]});
  return axes;
}

/// For each row of a part, the carried row that it takes. Empty if that is the same.
std::vector<Index> source_rows(const Model& model, VarId id, const Carried& carried, std::size_t part) {
  const Plates& plates = model[id].parts[part].plates;
  const Axes own = axes_in(plates, carried.is_whole), &from = carried.axes.empty() ? own : carried.axes[part];
  const auto partners = pair_axes(from, own);
  if (!partners) throw InputError(fmt::format("the posterior for {} lies on other plates", model.cite(id)));
  const bool is_cut = carried.is_whole && Shards(plates);
  if (std::ranges::is_sorted(*partners) && !is_cut) return {};
  std::vector<Index> matching = *matching_elements(from, own);
  if (!is_cut) return matching;
  std::vector<Index> rows = whole_elements(plates);
  for (Index& row : rows) row = matching[row];
  return rows;
}

/// The carried tables with their rows in the variable's order.
Belief rearranged(const Model& model, VarId id, const Carried& carried) {
  Belief belief = *carried.belief;
  const std::size_t parts = model[id].parts.size();
  const bool has_remainders = model.variables[id].precise && belief.extra.size() == 2 * parts;
  for (std::size_t p = 0; p < parts && !model.variables[id].pooled; ++p) {
    const std::vector<Index> rows = source_rows(model, id, carried, p);
    if (rows.empty() && count(model[id].parts[p].plates) > 0) continue;
    const Index before = belief.natural[p].rows();
    const auto take = [&](Table& table) { table = table(rows, Eigen::indexing::all).eval(); };
    take(belief.natural[p]);
    if (!belief.moments.empty()) take(belief.moments[p]);
    // Whatever else a family keeps for each element belongs to its first part.
    for (std::size_t i = 0; i < belief.extra.size(); ++i)
      if (p == (has_remainders ? i / 2 : 0) && belief.extra[i].rows() == before) take(belief.extra[i]);
  }
  return belief;
}

}  // namespace

Schedule schedule_without(const Model& model, const std::vector<bool>& held) {
  return filtered(model.schedule, [&](VarId id) { return !held[id]; });
}

Axes axes_of(const Plates& plates) {
  Axes axes;
  for (const Plate& plate : plates) axes.push_back({plate.name(), plate.size()});
  return axes;
}

Carried carried_from(const FitData& fit, VarId id) {
  Carried carried{fit.state.beliefs[id]};
  if (const std::optional<Plate>& loop = (*fit.model)[id].loop) carried.loop = loop->name();
  for (const Part& part : (*fit.model)[id].parts) carried.axes.push_back(axes_of(part.plates));
  return carried;
}

std::optional<std::vector<Index>> matching_elements(const Axes& from, const Axes& to) {
  const auto partners = pair_axes(from, to);
  if (!partners) return {};
  std::vector<Index> elements{0};
  for (const std::size_t partner : *partners) {
    Index stride = 1;
    for (std::size_t later = partner + 1; later < from.size(); ++later) stride *= from[later].size;
    std::vector<Index> longer;
    for (const Index outer : elements)
      for (Index i = 0; i < from[partner].size; ++i) longer.push_back(outer + i * stride);
    elements = std::move(longer);
  }
  return elements;
}

std::string why_unlike(const Variable& source, const Variable& target, const std::string& here) {
  const auto partners = pair_axes(axes_of(source.plates), axes_of(target.plates));
  const bool is_chain = dynamic_cast<const PathFamily*>(target.family.get()) != nullptr;
  if (!partners || (is_chain && partners->back() + 1 != partners->size())) {
    return fmt::format("it was fitted on the plates {}, but {} lies on {}", plates_text(source.plates), here,
                       plates_text(target.plates));
  }
  const auto lies_on = [](const Variable& variable, const Plate& plate) {
    return std::ranges::count(variable.plates, plate.name(), &Plate::name) > 0;
  };
  if (source.states && lies_on(target, *source.states) && !lies_on(source, *source.states))
    return fmt::format("each of its values runs along '{}', but {} lies on that plate", source.states->name(),
                       here);
  return "";
}

void place(Session& session, VarId id, const Carried& carried) {
  const Vertex& variable = session.model().variables[id];
  const Tracked& given = *carried.belief;
  Belief belief = rearranged(session.model(), id, carried);
  if (belief.moments.empty()) return session.set(id, {}, belief.natural);

  const bool same_forecasts = variable.informed && given.informed
                                  ? (*variable.informed == *given.informed).all()
                                  : variable.informed == given.informed;
  const bool same_loop = !variable.loop || carried.loop.empty() || carried.loop == variable.loop->name();
  const bool gains_remainders = variable.precise && belief.extra.empty();
  if (gains_remainders) belief.extra = variable.blank().extra;
  belief.informed = variable.informed;
  Tracked& own = session.edit(id);
  static_cast<Belief&>(own) = std::move(belief);
  if (same_forecasts && !gains_remainders && given.entropy.size() == own.entropy.size() && same_loop) {
    own.entropy = given.entropy;
  } else {
    session.set(id, {}, std::vector<Table>(own.natural));
  }
}

std::vector<bool> carry(Session& session, const std::function<std::optional<Carried>(VarId)>& source) {
  std::vector<bool> is_given(session.model().size());
  start_all(session, [&](VarId id) {
    const std::optional<Carried> carried = source(id);
    if (carried) place(session, id, *carried);
    is_given[id] = carried.has_value();
  });
  return is_given;
}

State carried_state(const FitData& fit, const Model& model, const std::function<bool(VarId)>& takes) {
  Session session(model);
  carry(session, [&](VarId id) -> std::optional<Carried> {
    if ((takes && !takes(id)) || model.variables[id].pooled != fit.model->variables[id].pooled) return {};
    return carried_from(fit, id);
  });
  return {session.state().beliefs, fit.state.skipped};
}

FitData recompiled(FitData fit, const Compilation& compilation) {
  const auto model = std::make_shared<const Model>(fit.model->graph, compilation);
  Session session(*model, carried_state(fit, *model));
  for (VarId id = 0; id < model->size(); ++id)
    if (model->variables[id].pooled != fit.model->variables[id].pooled) update_alone(session, id, {});
  fit.state = session.state();
  fit.model = model;
  return fit;
}

void request_statistics(const std::vector<Posterior>& held, Compilation& compilation) {
  for (const Posterior& each : held) {
    compilation.precise |= source_of(each).precise;
    for (const Statistic& statistic : source_of(each).parts[0].statistics)
      compilation.statistics[source_of(each).name].emplace_back(statistic.name);
  }
}

VarId find_held(const Model& model, const Posterior& held) {
  const Vertex& source = source_of(held);
  const auto refuse = [&](const std::string& cause) {
    throw InputError(fmt::format("'{}' cannot be held: {}", source.name, cause));
  };
  const auto found = model.graph.named.find(source.name);
  if (found == model.graph.named.end()) refuse("this graph has no variable of that name");
  const Vertex& target = model.variables[found->second];
  const std::string here = model.cite(found->second);
  if (!target.is_latent()) refuse(here + " is observed");
  if (source.pooled || target.pooled)
    refuse("it has an element for each observation, so it belongs to its own data");
  if (const std::string cause = why_unlike(source, target, here); !cause.empty()) refuse(cause);
  for (std::size_t p = 0; p < std::min(source.parts.size(), target.parts.size()); ++p) {
    if (pair_axes(axes_of(source.parts[p].plates), axes_of(target.parts[p].plates))) continue;
    refuse(fmt::format("it was fitted on the plates {}, but {} lies on {}",
                       plates_text(source.parts[p].plates), here, plates_text(target.parts[p].plates)));
  }
  if (layout_text(source) != layout_text(target)) {
    refuse(fmt::format("it has {}, but {} needs {}. Use it in the same way in both graphs",
                       layout_text(source), here, layout_text(target)));
  }
  return found->second;
}

void place_held(Session& session, VarId id, const Posterior& held) {
  const FitData& fit = held.detail_fit();
  place(session, id, carried_from(fit, held.detail_id()));
  const Vertex &source = source_of(held), &target = session.model().variables[id];
  if (!source.family->is_discrete() || !source.coupled || !target.coupled || source.steps() != target.steps())
    return;
  for (Index step = 0; step < target.steps(); ++step)
    if (fit.state.skipped[fit.model->loop_index(*source.loop)][step]) session.skip({target.loop, step}, true);
}

}  // namespace vmp::detail
