// Steps after the last observation of a sequence sum out of the joint density exactly. A factorised posterior
// would count them as data about the chain's parameters, so they are found here and left out.
#include <algorithm>

#include "src/engine/compile/model.hpp"

namespace vmp::detail {
namespace {

/// By element: whether an observation, or a latent variable, depends on it.
std::vector<bool> elements_in_use(const Model& model, VarId id) {
  const Vertex& variable = model.variables[id];
  std::vector<bool> used(count(variable.plates));
  for (const Edge& edge : variable.edges) {
    if (edge.function < 0 && edge.port == 0) continue;
    const Vertex& reader = model.variables[edge.function < 0 ? model.child(edge.factor) : edge.function];
    if (reader.is_latent()) return std::vector<bool>(used.size(), true);
    const std::vector<bool> inner = reader.function ? elements_in_use(model, edge.function) : used;
    const Values values = reader.values ? reader.value_rows() : Values{};

    const std::optional<Plate>& folded = model.port(edge).fold;
    const Plates others = without(variable.plates, folded);
    Plates cells = reader.plates;  // With the states of a mixture, which are not the child's plates.
    for (const Plate& plate : others)
      if (!reaches(cells, plate)) cells.push_back(plate);
    const Index readers = count(reader.plates), each = readers > 0 ? count(cells) / readers : 0;
    const IndexMap other_of(cells, others);
    std::vector<char> read(count(others));
    for (Index row = 0; row < readers; ++row)
      if (reader.function ? inner[row] : !values.is_missing(row))
        for (Index i = 0; i < each; ++i) read[other_of[row * each + i]] = 1;

    const Fold fold(variable.plates, folded);
    for (Index other = 0; other < std::ssize(read); ++other)
      for (Index step = 0; read[other] && step < fold.size; ++step) used[fold.element(other, step)] = true;
  }
  return used;
}

}  // namespace

void find_forecasts(Model& model, VarId id) {
  Vertex& chain = model.variables[id];
  const auto* family = dynamic_cast<const PathFamily*>(chain.family.get());
  // An earlier posterior has evidence for every step.
  if (!family || !chain.is_latent() || chain.has_earlier_posterior) return;
  const std::vector<bool> own = elements_in_use(model, id);
  std::vector<double> used(own.begin(), own.end());
  if (!chain.shards) model.shards.add_up(used);
  Column informed = Column::Ones(std::ssize(used));
  family->each_sequence({}, [&](const Sequence& sequence) {
    for (Index step = sequence.first + sequence.length; step-- > sequence.first;) {
      if (used[step] > 0 || (chain.allowed.size() > 0 && chain.allowed.row(step).minCoeff() == 0) ||
          (chain.labels && !std::isnan((*chain.labels)[step])))
        break;
      informed[step] = 0;
    }
  });
  if ((informed == 1).all()) return;
  model.has_unobserved_ends = true;
  if (!model.compilation.forecasts) return;
  chain.weights = informed;
  chain.informed = std::make_shared<const Column>(std::move(informed));
}

}  // namespace vmp::detail
