#include "neurons_eye/analysis/labels/occupancy.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "vmp/error.hpp"
#include "vmp/neurons_eye/nmi.hpp"

namespace vmp::neurons_eye {
namespace {

double entropy(double p) { return p > 0 && p < 1 ? -p * std::log(p) - (1 - p) * std::log1p(-p) : 0; }

/// Forward-backward may overshoot 1 by a rounding error, and 1 - p then falls below 0.
bool is_probability(double p) { return p >= -1e-9 && p <= 1 + 1e-9; }

}  // namespace

double detail::occupancy_nmi(const Occupancy& inside, const Occupancy& outside) {
  const Occupancy all{inside.bins + outside.bins, inside.on + outside.on};
  const double share = Occupancy{all.bins, inside.bins}.mean();
  const double scale = std::sqrt(entropy(share) * entropy(all.mean()));
  if (scale == 0) return 0;
  const double conditional = share * entropy(inside.mean()) + (1 - share) * entropy(outside.mean());
  return std::clamp((entropy(all.mean()) - conditional) / scale, 0.0, 1.0);
}

double nmi(std::span<const double> p_on, std::span<const double> truth) {
  if (p_on.size() != truth.size()) {
    throw InputError(fmt::format("nmi: the feature has {} bins and the truth {}", p_on.size(), truth.size()));
  }
  detail::Occupancy inside, outside;
  for (std::size_t t = 0; t < truth.size(); ++t) {
    if (!is_probability(p_on[t]) || !is_probability(truth[t])) {
      throw InputError(
          fmt::format("nmi: bin {} holds {} and {}, but both must be between 0 and 1", t, p_on[t], truth[t]));
    }
    inside.bins += truth[t];
    inside.on += truth[t] * p_on[t];
    outside.bins += 1 - truth[t];
    outside.on += (1 - truth[t]) * p_on[t];
  }
  return detail::occupancy_nmi(inside, outside);
}

}  // namespace vmp::neurons_eye
