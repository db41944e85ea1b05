// Draws tell what share of an element's mass lies in a central range, and Simpson's rule (or for whole
// numbers a sum) what the density puts there. Their ratio is the integral over all values, whatever the
// support.
#include "src/check/integral.hpp"

#include <algorithm>

namespace vmp::detail {

std::optional<LogIntegral> integrate_density(Sampler& sampler, VarId id, Random& random) {
  constexpr Index most_elements = 60, draws = 2000, pieces = 20, most_terms = 300;
  const Model& model = sampler.session().model();
  const Index elements = count(model[id].plates);
  if (elements > most_elements) return {};
  Table drawn(draws, elements);
  Array values;
  for (Index d = 0; d < draws; ++d) {
    values = sampler.draw_given_parents(id, random);
    drawn.row(d) = Eigen::Map<const Column>(values.data(), elements);
  }
  const auto energy = [&] {
    sampler.fix(id, values);
    return sampler.session().energy(model.priors(id).front());
  };

  const double here = energy();
  double total = here, variance = 0;
  for (Index e = 0; e < elements; ++e) {
    auto own = drawn.col(e);
    std::sort(own.begin(), own.end());
    // Pieces of equal mass, so that a heavy tail or a pole is followed.
    const auto edge = [&](Index piece) { return own[draws / 20 + piece * (draws * 9 / 10) / pieces]; };
    const double kept = values[e];
    const auto ratio_at = [&](double value) {
      values[e] = value;
      return std::exp(energy() - here);
    };
    double mass = 0;
    if ((own == own.floor()).all()) {
      if (edge(pieces) - edge(0) > most_terms) return {};
      for (Index i = 0; i <= static_cast<Index>(edge(pieces) - edge(0)); ++i) mass += ratio_at(edge(0) + i);
    } else {
      for (Index piece = 0; piece < pieces; ++piece) {
        const double low = edge(piece), high = edge(piece + 1);
        if (low > 0 && high > 20 * low) return {};
        mass += (high - low) * (ratio_at(low) + 4 * ratio_at((low + high) / 2) + ratio_at(high)) / 6;
      }
    }
    values[e] = kept;
    const double share = (own >= edge(0) && own <= edge(pieces)).cast<double>().mean();
    total += std::log(mass / share);
    variance += (1 - share) / share / draws;
  }
  return LogIntegral{total, 5 * std::sqrt(variance) + 0.003 * static_cast<double>(elements)};
}

}  // namespace vmp::detail
