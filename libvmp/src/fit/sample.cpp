// Ancestral sampling. With point masses for parents, the messages that a variable's own factors send it are
// the natural parameters of its conditional density, so no node needs a sampler beyond its family's.
#include "vmp/sample.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "src/fit/fit_data.hpp"
#include "src/fit/members.hpp"
#include "src/fit/sampler.hpp"

namespace vmp {

using namespace detail;

Array detail::blank_values(const VariableDeclaration& variable) {
  return Array::filled(sizes(variable.plates, variable.family->value_shape()));
}

Array Sampler::draw_given_parents(VarId id, Random& random) {
  const Vertex& variable = model_.variables[id];
  Array values = blank_values(variable);
  const std::vector<FactorId> priors = model_.priors(id);
  if (values.size() == 0 || (priors.size() == 1 && !variable.labels && variable.allowed.size() == 0 &&
                             model_.factors[priors[0]]->draw(session_, random, values.data()))) {
    return values;
  }
  const FactorFilter is_prior = [&](FactorId factor) { return std::ranges::count(priors, factor) > 0; };
  Belief conditional;
  if (variable.precise) {
    conditional = variable.blank();
    put_natural(variable, {}, session_.messages_in<Precise>(id, {}, is_prior), conditional);
  } else {
    conditional.natural = session_.messages(id, {}, is_prior);
  }
  variable.apply_labels(conditional.natural[0], Elements(variable.plates, {}));
  variable.family->sample(conditional, random, values.data());
  return values;
}

void Sampler::fix(VarId id, const Array& values) {
  const Vertex& variable = model_.variables[id];
  variable.family->set_point(
      {values.data(), count(variable.plates), shape_size(variable.family->value_shape())}, session_.edit(id));
}

std::map<std::string, Array> Sampler::draw(Random& random, const FitData* fit) {
  std::map<std::string, Array> drawn;
  for (const VarId id : model_.graph.ancestral_order()) {
    const VariableDeclaration& declared = model_.graph.variables[id];
    const bool has_children = model_.variables[id].edges.size() > model_.priors(id).size();
    Array& values = drawn[declared.name];
    if (fit && fit->model->variables[id].is_latent()) {
      values = blank_values(declared);
      fit->model->variables[id].family->sample(*fit->state.beliefs[id], random, values.data());
    } else if (declared.values && (has_children || declared.is_data || !fit)) {
      values = *declared.values;
      if (std::ranges::any_of(values, [](double value) { return std::isnan(value); })) {
        const Array fresh = draw_given_parents(id, random);
        for (Index i = 0; i < values.size(); ++i)
          if (std::isnan(values[i])) values[i] = fresh[i];
      }
    } else {
      values = draw_given_parents(id, random);
    }
    if (has_children) fix(id, values);
  }
  for (const auto& [name, id] : model_.graph.named)
    if (const auto& member = model_.variables[id].membership)
      drawn[name] = member_values(model_.graph, id, drawn[model_[member->joint].name]);
  return drawn;
}

const Array& Draw::operator[](const std::string& name) const {
  const auto found = values_.find(name);
  if (found == values_.end()) throw ModelError(fmt::format("no variable is named '{}'", name));
  return found->second;
}

Draw sample(const Graph& graph, std::uint64_t seed) {
  Random random(seed);
  return Draw(Sampler(*graph.detail()).draw(random, nullptr));
}

std::vector<Draw> sample(const Fit& fit, int draws, std::uint64_t seed) {
  Sampler sampler(fit.detail().model->graph);
  Random random(seed);
  std::vector<Draw> result;
  while (std::ssize(result) < draws) result.emplace_back(sampler.draw(random, &fit.detail()));
  return result;
}

Prediction predict(const Fit& fit, const Var& variable, int draws, std::uint64_t seed) {
  if (draws < 1) throw InputError(fmt::format("draws is {}; it must be 1 or more", draws));
  const Declarations& graph = fit.detail().model->graph;
  const Array blank = blank_values(graph.variables[fit.detail().id_of(variable)]);
  Sampler sampler(graph);
  Random random(seed);
  Table all(draws, blank.size());
  for (int d = 0; d < draws; ++d) {
    const Array values = std::move(sampler.draw(random, &fit.detail()).at(variable.name()));
    all.row(d) = Eigen::Map<const Column>(values.data(), values.size());
  }
  Prediction prediction{blank, blank, blank};
  const auto tail = static_cast<Index>(0.025 * draws);
  for (Index i = 0; i < blank.size(); ++i) {
    std::sort(&all(0, i), &all(0, i) + draws);
    prediction.mean[i] = all.col(i).mean();
    prediction.lower[i] = all(tail, i);
    prediction.upper[i] = all(draws - 1 - tail, i);
  }
  return prediction;
}

}  // namespace vmp
