#include "src/engine/sweeps/vague_terms.hpp"

#include "src/engine/sweeps/updates.hpp"

namespace vmp::detail {
namespace {

/// The family of a variable of single positive numbers under a convex bound; otherwise null.
const Family* family_of_term(const Vertex& variable) {
  const auto* family = dynamic_cast<const Family*>(variable.family.get());
  if (!family || variable.dependence != Dependence::convex || variable.start || variable.pooled ||
      variable.precise || family->is_discrete() || !family->value_shape().empty())
    return nullptr;
  const auto accepts = [&](double value) { return family->objection({&value, 1}).empty(); };
  return !accepts(0) && accepts(0.5) && accepts(1e30) ? family : nullptr;
}

/// The moments of point masses at `factor` times the first moments.
Table point_moments(const Family& family, const Table& moments, double factor) {
  Table points = Table::Zero(moments.cols(), moments.rows());
  for (Index e = 0; e < moments.rows(); ++e) {
    const double value = factor * moments(e, 0);
    family.point({&value, 1}, {points.col(e).data(), static_cast<std::size_t>(points.rows())});
  }
  return points.transpose();
}

void set_moments(Session& session, VarId id, const Slice& slice, const Table& moments) {
  Table& own = session.edit(id, slice).moments[0];
  Elements(session.model()[id].plates, slice).each([&](Index e) { own.row(e) = moments.row(e); });
}

}  // namespace

void start_vague_terms(Session& session, std::vector<VarId> variables) {
  constexpr double dominant = 1e30;
  const Model& model = session.model();
  const State priors = session.state();
  const auto points = [&](VarId id, double factor) {
    return point_moments(*family_of_term(model.variables[id]), priors.beliefs[id]->moments[0], factor);
  };
  // Vague means that E[log x], the second moment of a positive family, lies over a nat below log E[x].
  std::erase_if(variables, [&](VarId id) {
    if (!family_of_term(model.variables[id]) || session[id].moments[0].cols() < 2) return true;
    return !model.variables[id].shards.any((points(id, 1).col(1) - session[id].moments[0].col(1) > 1).any());
  });
  // While one learns, the others of its product must have logarithms.
  for (const VarId id : variables) set_moments(session, id, {}, points(id, 1));
  for (const VarId id : variables) {
    const Table large = points(id, dominant), larger = points(id, dominant * dominant);
    for (Slice slice{model[id].loop, 0}; slice.step < model[id].steps(); ++slice.step) {
      const auto messages_at = [&](const Table& moments) {
        set_moments(session, id, slice, moments);
        return session.messages(id, slice);
      };
      // A term's messages stop changing once it has all the data to itself. Those of a concentration never
      // do.
      const auto learn = [&] {
        const std::vector<Table> first = messages_at(large), second = messages_at(larger);
        bool differ = false;
        Elements(model[id].plates, slice).each([&](Index e) {
          differ = differ ||
                   !((first[0].row(e) - second[0].row(e)).abs() <= 1e-6 * (1 + second[0].row(e).abs())).all();
        });
        return !model.variables[id].shards.any(differ) && session.try_set(id, slice, second) ? 0 : missing;
      };
      if (std::isnan(or_missing(learn))) session.set(id, slice, priors.beliefs[id]->natural);
    }
  }
}

}  // namespace vmp::detail
