#include "src/precise/cancellation.hpp"

#include <algorithm>
#include <cmath>

#include "src/engine/sweeps/audit.hpp"
#include "src/formula/functions/functions.hpp"

namespace vmp::detail {
namespace {

/// A value's log density is about a nat, so terms this large leave it 8 digits.
constexpr double largest_terms_per_value = 1e8;
/// Terms this large err by a thousandth of a nat, however many values share the error.
constexpr double largest_terms = 1e13;

const KeepsRemainders* precise_family(const Vertex& variable) {
  return dynamic_cast<const KeepsRemainders*>(variable.family.get());
}

double most_for(Index values) {
  return std::min(largest_terms_per_value * static_cast<double>(values), largest_terms);
}

Index values_of(const Model& model, FactorId factor) {
  return whole_count(model[model.child(factor)].plates);
}

/// The terms of its log-normaliser are large if its mean is many deviations from 0, or its covariance is
/// nearly singular.
bool posterior_cancels(Session& session, VarId id) {
  const Belief& belief = session[id];
  double size = 0;
  for (std::size_t p = 0; p < belief.natural.size(); ++p)
    size += sum_of_sizes(belief.natural[p] * belief.moments[p]);
  Index values = 0;
  for (const FactorId factor : session.model()[id].factors) values += values_of(session.model(), factor);
  return size > most_for(values);
}

bool energy_cancels(Session& session, FactorId id) {
  const double excess =
      session.model().factors[id]->magnitude(session) - most_for(values_of(session.model(), id));
  return excess > 0 && excess > largest_terms_per_value * std::abs(session.energy(id));
}

}  // namespace

bool keeps_remainders(const Model& model, const Vertex& variable) {
  if (variable.function) {
    const Function* rule = variable.function.get();
    return model.compilation.precise &&
           (dynamic_cast<const PreciseFunction*>(rule) || dynamic_cast<const WholeFunction*>(rule)) &&
           std::ranges::any_of(variable.inputs,
                               [&](const Port& input) { return model.variables[input.variable].precise; });
  }
  const KeepsRemainders* family = precise_family(variable);
  return family && (model.compilation.precise || (model.is_sampling() && family->draws_need_remainders()));
}

bool reads_rounded_moments(const Model& model, const std::vector<Port>& ports) {
  return std::ranges::any_of(ports, [&](const Port& port) {
    const Vertex& variable = model.variables[port.variable];
    if (variable.precise) return reads_rounded_moments(model, variable.inputs);
    return !variable.constant && std::ranges::any_of(model.variables, [&](const Vertex& other) {
      return other.precise && other.is_random() && find_place(other.parts, port.needs);
    });
  });
}

bool can_gain_precision(const Model& model) {
  return !model.compilation.precise && std::ranges::any_of(model.variables, precise_family);
}

bool needs_precision(Session& session) {
  const Model& model = session.model();
  if (!can_gain_precision(model)) return false;
  bool cancels = false;
  for (VarId id = 0; id < model.size() && !cancels; ++id)
    cancels = model[id].is_latent() && precise_family(model.variables[id]) && posterior_cancels(session, id);
  for (FactorId id = 0; id < std::ssize(model.factors) && !cancels; ++id)
    cancels = dynamic_cast<const PreciseDensity*>(model.graph.factors[id].density.get()) &&
              energy_cancels(session, id);
  return model.shards.any(cancels);
}

}  // namespace vmp::detail
