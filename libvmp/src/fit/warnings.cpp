#include "src/fit/warnings.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "src/engine/sweeps/updates.hpp"

namespace vmp::detail {
namespace {

std::set<VarId> free_discrete_sources(const Session& session, FactorId factor) {
  const Model& model = session.model();
  std::set<VarId> found;
  for (const Port& port : model.ports(factor))
    for (const VarId source : model.latent_sources(port.variable))
      if (session.free[source] && model[source].family->is_discrete() && model[source].states)
        found.insert(source);
  return found;
}

/// Which entries of the message from `factor` to `child` are impossible, if `parent` is in `state`
/// throughout, or with a state of -1 is in any. Empty if there is no such posterior.
std::vector<bool> ruled_out(Session& session, FactorId factor, VarId parent, Index state, VarId child) {
  const State earlier = session.state();
  std::vector<Table> natural = session[parent].natural;
  for (Table& table : natural) table = 0;
  if (state >= 0) {
    natural[0].leftCols(session.model()[parent].states->size()) = log_zero;
    natural[0].col(state) = 0;
  }
  std::vector<bool> zeros;
  if (session.try_set(parent, {}, natural)) {
    const Vertex& variable = session.model().variables[child];
    const Slice slice{variable.loop, 0};
    const std::vector<Table> message = session.messages(child, slice, only(factor));
    for (std::size_t p = 0; p < message.size(); ++p)
      for (Index column = 0; column < message[p].cols(); ++column)
        Elements(variable.parts[p].plates, slice).each([&](Index row) {
          zeros.push_back(message[p](row, column) < log_impossible);
        });
  }
  session.restore(earlier);
  return zeros;
}

bool chooses_zeros(Session& session, FactorId factor, VarId parent, VarId child) {
  const Shards& shards = session.model().shards;
  const std::vector<bool> by_any = ruled_out(session, factor, parent, -1, child);
  if (!shards.any(std::ranges::count(by_any, true) > 0)) return false;
  for (Index state = 0; state < session.model()[parent].states->size(); ++state) {
    const std::vector<bool> by_one = ruled_out(session, factor, parent, state, child);
    if (shards.any(!by_one.empty() && by_one != by_any)) return true;
  }
  return false;
}

}  // namespace

std::vector<std::string> uncrossable_zeros(Session& session) {
  const Model& model = session.model();
  std::set<std::pair<VarId, VarId>> pairs;
  for (FactorId factor = 0; factor < std::ssize(model.factors); ++factor) {
    const std::set<VarId> discrete = free_discrete_sources(session, factor);
    for (const VarId parent : discrete)
      for (const VarId child : discrete)
        if (parent < child && whole_count(model[child].plates) > 0 && !pairs.contains({parent, child}) &&
            chooses_zeros(session, factor, parent, child))
          pairs.emplace(parent, child);
  }
  std::vector<std::string> warnings;
  warnings.reserve(pairs.size());
  for (const auto& [parent, child] : pairs) {
    warnings.push_back(
        fmt::format("the state of {} decides what is impossible for {}, and both are latent. Mean field "
                    "cannot cross such zeros, so either may be stuck where it started. Put small numbers in "
                    "place of the zeros, or join the two into one variable",
                    model.cite(parent), model.cite(child)));
  }
  return warnings;
}

bool has_divergences(const Vertex& variable) {
  return !variable.precise && !variable.pooled && !variable.family->is_discrete() &&
         dynamic_cast<const Family*>(variable.family.get());
}

Column squared_distances(const Vertex& variable, const Belief& belief, const Table& target) {
  const auto& family = dynamic_cast<const Family&>(*variable.family);
  const auto numbers = static_cast<double>(variable.parts[0].statistics[0].width);
  const auto expect = [&](const Column& natural, Column& moments) {
    moments.setZero(natural.size());
    return family.expect({natural.data(), natural.data() + natural.size()},
                         {moments.data(), moments.data() + moments.size()});
  };
  Column distances(target.rows()), own, other;
  for (Index e = 0; e < target.rows(); ++e) {
    const double entropy_gap = expect(target.row(e), other) - expect(belief.natural[0].row(e), own);
    distances[e] = 2 * (entropy_gap + (target.row(e).transpose() * (other - own)).sum()) / numbers;
  }
  return distances;
}

std::string element_cited(const Model& model, VarId id, Index element) {
  const Plates& plates = model[id].plates;
  return model.cite(id) + (plates.empty() ? "" : " at " + element_text(plates, element));
}

std::vector<std::string> stalled_updates(Session& session, double slack) {
  const Model& model = session.model();
  std::vector<std::string> warnings;
  for (VarId id = 0; id < model.size(); ++id) {
    const Vertex& variable = model.variables[id];
    if (!variable.is_latent() || !session.free[id] || variable.dependence != Dependence::general ||
        !has_divergences(variable))
      continue;
    Table target = session[id].natural[0];
    for (Slice slice{variable.loop, 0}; slice.step < variable.steps(); ++slice.step) {
      if (session.is_skipped(slice)) continue;
      std::vector<Table> sum = session.messages(id, slice);
      variable.family->project(session[id], sum);
      Elements(variable.plates, slice).each([&](Index e) { target.row(e) = sum[0].row(e); });
    }
    const Column distances = squared_distances(variable, session[id], target);
    const auto far = std::ranges::find_if(distances, [&](double each) { return !(each < 1 + 100 * slack); });
    if (!variable.shards.any(far != distances.end())) continue;
    warnings.push_back(
        fmt::format("the ELBO has stopped rising, but {} is not at an optimum: no step toward its messages "
                    "gains anything. An expectation may overflow there, or a log density may not be finite "
                    "or smooth. Give it a narrower prior or a start",
                    variable.shards ? model.cite(id) : element_cited(model, id, far - distances.begin())));
  }
  return warnings;
}

}  // namespace vmp::detail
