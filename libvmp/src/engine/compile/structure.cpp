// What plug-ins can ask of a compiled graph, in terms of its few basic questions.
#include <algorithm>

#include "vmp/plugin/factor.hpp"

namespace vmp::plugin {

std::vector<FactorId> Structure::priors(VarId variable) const {
  std::vector<FactorId> result = (*this)[variable].factors;
  std::erase_if(result, [&](FactorId factor) { return child(factor) != variable; });
  return result;
}

std::vector<VarId> Structure::latent_sources(VarId variable) const {
  if ((*this)[variable].is_latent()) return {variable};
  std::vector<VarId> sources;
  for (const Port& input : (*this)[variable].inputs)
    for (const VarId source : latent_sources(input.variable)) sources.push_back(source);
  return sources;
}

FactorFilter only(FactorId chosen) {
  return [chosen](FactorId factor) { return factor == chosen; };
}

FactorFilter all_but(FactorId left_out) {
  return [left_out](FactorId factor) { return factor != left_out; };
}

}  // namespace vmp::plugin
