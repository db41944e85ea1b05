#include "src/fit/hold.hpp"

#include <fmt/format.h>

#include <algorithm>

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

}  // namespace

Schedule schedule_without(const Model& model, const std::vector<bool>& held) {
  return filtered(model.schedule, [&](VarId id) { return !held[id]; });
}

void adopt(Session& session, VarId id, const Tracked& belief) {
  const Vertex& variable = session.model().variables[id];
  const bool same_forecasts = variable.informed && belief.informed
                                  ? (*variable.informed == *belief.informed).all()
                                  : variable.informed == belief.informed;
  Tracked& own = session.edit(id);
  const bool gains_remainders = variable.precise && belief.extra.empty();
  static_cast<Belief&>(own) = {belief.natural, belief.moments, belief.extra, variable.informed};
  if (gains_remainders) own.extra = variable.blank().extra;
  if (same_forecasts && !gains_remainders && belief.entropy.size() == own.entropy.size()) {
    own.entropy = belief.entropy;
  } else {
    session.set(id, {}, belief.natural);
  }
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
  for (std::size_t p = 0; p < std::min(source.parts.size(), target.parts.size()); ++p) {
    if (sizes(source.parts[p].plates) == sizes(target.parts[p].plates)) continue;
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
  adopt(session, id, *fit.state.beliefs[held.detail_id()]);
  // Features that were not in use stay so.
  const Vertex &source = source_of(held), &target = session.model().variables[id];
  if (!source.family->is_discrete() || !source.coupled || !target.coupled || source.steps() != target.steps())
    return;
  for (Index step = 0; step < target.steps(); ++step)
    if (fit.state.skipped[fit.model->loop_index(*source.loop)][step]) session.skip({target.loop, step}, true);
}

}  // namespace vmp::detail
