#include "src/engine/sweeps/audit.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace vmp::detail {
namespace {

/// Whether the family of an observed variable refuses values just beside the first of its own.
bool has_discrete_values(const Vertex& variable) {
  if (variable.family->is_discrete()) return true;
  const Values values = variable.value_rows();
  Index first = 0;
  while (first < values.elements && values.is_missing(first)) ++first;
  if (first == values.elements || values.width != 1 || *values[first] != std::round(*values[first]))
    return false;
  std::vector<double> probe(first + 1, missing);
  return std::ranges::all_of(std::array{-0x1p-10, 0x1p-10}, [&](double offset) {
    probe.back() = *values[first] + offset;
    Index element = 0;
    return !variable.family->check({probe.data(), first + 1, 1}, element).empty();
  });
}

}  // namespace

void audit_terms(Session& session, const std::vector<double>& terms) {
  constexpr double rounding = 1e-6;
  const Model& model = session.model();
  for (VarId id = 0; id < model.size(); ++id) {
    if (!std::isfinite(terms[id]))
      throw InferenceError(fmt::format("the ELBO term of {} is {}", model.cite(id), terms[id]));
    const Vertex& variable = model.variables[id];
    if (terms[id] <= rounding || !variable.values || !variable.shards.any(has_discrete_values(variable)))
      continue;
    double size = 0;
    for (const FactorId prior : model.priors(id)) size += model.factors[prior]->magnitude(session);
    if (terms[id] <= 1e-10 * variable.shards.sum(size)) continue;
    throw InferenceError(fmt::format(
        "the expected log probability of the discrete data in {} is {:.6g}, which is above 0. This is an "
        "internal error: a node has left out a constant, or has approximated on the wrong side",
        model.cite(id), terms[id]));
  }
}

std::string update_text(const Model& model, VarId variable, const Slice& slice) {
  return fmt::format("the update of {}{}", model.graph.cite(variable),
                     slice.plate ? fmt::format(" at {} {}", slice.plate->name(), slice.step) : "");
}

void audit_messages(Session& session) {
  const Model& model = session.model();
  const State original = session.state();
  for (const Stage& stage : model.schedule) {
    const Slice slice{stage.loop, 0};
    for (const VarId id : stage.variables) {
      const Vertex& variable = model.variables[id];
      if (variable.pooled || variable.dependence != Dependence::linear) continue;
      const std::vector<Table> slopes = session.messages(id, slice);
      variable.precise ? session.set_to_messages(id, slice) : session.set(id, slice, slopes);
      const std::shared_ptr<const Belief> old = session.state().beliefs[id];
      const auto energy = [&] {
        const double entropy = variable.shards.sum(session.entropy(id, slice));
        return session.local_elbo({id}, slice) - entropy;
      };
      const double before = energy();
      // Half of the messages make a wider posterior that is still proper.
      std::vector<Table> halved = old->natural;
      for (Table& table : halved) table /= 2;
      session.set(id, slice, halved);
      const double after = energy();

      // The energy is linear in the moments, with the messages as its slopes.
      const Belief& now = session[id];
      double predicted = 0, size = std::abs(before) + std::abs(after);
      for (std::size_t p = 0; p < variable.parts.size(); ++p) {
        Elements(variable.parts[p].plates, slice).each_run([&](Index first, Index length) {
          const auto natural = slopes[p].middleRows(first, length);
          const auto moments = now.moments[p].middleRows(first, length);
          const auto old_moments = old->moments[p].middleRows(first, length);
          predicted += (natural * (moments - old_moments)).sum();
          size += sum_of_sizes(natural * (moments.abs() + old_moments.abs()));
        });
      }
      session.restore(original);
      predicted = variable.shards.sum(predicted);
      const double error = std::abs(after - before - predicted);
      for (const Edge& edge : variable.edges) size += 1e-6 * model.factors[edge.factor]->magnitude(session);
      if (error > 1e-6 * (model.shards.sum(size) + 1)) {
        throw InferenceError(
            fmt::format("{} is wrong: a move changed the energy by {:.6g}, not by the {:.6g} that its "
                        "messages promise. {}",
                        update_text(model, id, slice), after - before, predicted, likely_cause));
      }
    }
  }
}

}  // namespace vmp::detail
