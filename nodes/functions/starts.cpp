// Random starts for functions of two latent variables, which would otherwise stay where they are symmetric:
// both factors of a product at 0, or every choice of a selector alike.
#include <algorithm>

#include "functions/functions.hpp"
#include "vmp/detail/session.hpp"

namespace vmp::detail {
namespace {

constexpr double evidence_spread = 3;  // In nats.

/// As if it had been observed at random values. A wide start would shrink the other factor to 0.
void start_gaussian(Session& session, Random& random, VarId id) {
  const Index width = session.model().variables[id].parts[0].statistics[0].width;
  const Table& moments = session.belief(id).moments[0];
  std::vector<Table> natural = session.belief(id).natural;
  std::normal_distribution<> normal;
  for (Index element = 0; element < moments.rows(); ++element) {
    for (Index w = 0; w < width; ++w) {
      const Index diagonal = width + w * (width + 1);
      const double mean = moments(element, w),
                   variance = std::min(moments(element, diagonal) - mean * mean, 1.0);
      natural[0](element, w) += 10 * (mean + std::sqrt(variance) * normal(random)) / variance;
      natural[0](element, diagonal) -= 5 / variance;
    }
  }
  session.set(id, {}, natural);
}

/// Random states would be unrelated to the data, and teach the choices nothing. The evidence under one random
/// draw of the choices is a random projection of the data, and once standardised it suits any scale.
void start_selector(Session& session, Random& random, VarId id, VarId other) {
  const Variable &selector = session.model().variables[id], &choices = session.model().variables[other];
  const State before = session.state();
  for (Index step = 0; step < choices.steps(); ++step) session.update(other, {choices.loop, step});
  const Index elements = count(choices.plates), width = shape_size(choices.family->value_shape());
  std::vector<double> values(elements * width);
  choices.family->sample(session.belief(other), random, values.data());
  choices.family->set_point({values.data(), elements, width}, session.edit(other));
  Table evidence = session.collect(
      id, {}, [&](FactorId factor) { return session.model().graph.factors[factor].child() != id; })[0];
  session.restore(before);

  evidence.colwise() -= evidence.rowwise().mean().eval();
  std::vector<Table> natural = session.belief(id).natural;
  for (Index step = 0; step < selector.steps(); ++step) {
    std::vector<Index> rows;
    Elements(selector.plates, {selector.loop, step}).each([&](Index row) { rows.push_back(row); });
    Table own = evidence(rows, Eigen::all);
    own.rowwise() -= own.colwise().mean().eval();
    if (const double spread = std::sqrt(own.square().mean()); spread > 0)
      natural[0](rows, Eigen::all) += evidence_spread / spread * own;
  }
  session.set(id, {}, natural);
}

}  // namespace

void start_one_input_at_random(Model& model, VarId result) {
  std::vector<VarId> latent;
  for (const Port& input : model.variables[result].inputs) {
    const std::vector<VarId> sources = model.latent_sources(input.variable);
    if (!sources.empty()) latent.push_back(sources.back());
  }
  if (latent.size() < 2) return;
  // A selector if there is one, and otherwise the larger: the scores rather than the loadings.
  std::ranges::stable_sort(latent, std::greater(), [&](VarId id) {
    return std::pair(model.variables[id].family->is_discrete(), count(model.variables[id].plates));
  });
  Variable& chosen = model.variables[latent[0]];
  if (chosen.starter || count(chosen.plates) == 0) return;
  chosen.starter = [id = latent[0], other = latent[1]](Session& session, Random& random) {
    session.model().variables[id].family->is_discrete() ? start_selector(session, random, id, other)
                                                        : start_gaussian(session, random, id);
  };
}

}  // namespace vmp::detail
