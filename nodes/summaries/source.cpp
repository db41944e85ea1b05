#include "summaries/source.hpp"

#include <algorithm>

#include "support/gamma_functions.hpp"
#include "vmp/nodes/special.hpp"
#include "vmp/plugin/declaring.hpp"

namespace vmp::detail::summaries {
namespace {

/// Takes a variable with states as its index.
void describe_states(Source& source, const Posterior& posterior, Index states, bool is_bernoulli) {
  const Array given = posterior.mean();
  const Index elements = is_bernoulli ? given.size() : given.size() / std::max<Index>(states, 1);
  source.probabilities = is_bernoulli ? Array::filled({elements, 2}) : given;
  Array mean = source.variance = Array::filled({elements});
  for (Index i = 0; i < elements; ++i) {
    double* p = &source.probabilities[i * states];
    if (is_bernoulli) std::tie(p[0], p[1]) = std::pair(1 - given[i], given[i]);
    for (Index s = 0; s < states; ++s) mean[i] += p[s] * s;
    for (Index s = 0; s < states; ++s) source.variance[i] += p[s] * (s - mean[i]) * (s - mean[i]);
  }
  source.mean = std::make_shared<const Array>(std::move(mean));
  source.law = Source::Law::discrete;
  source.is_switch = states == 2;
}

}  // namespace

std::optional<Plate> states_plate(const Var& variable) {
  const auto& declared = *named_variable(variable);
  return declared.family->is_discrete() ? declared.states : std::nullopt;
}

Source::Source(Plates on, std::shared_ptr<const Array> values, Index value_width)
    : plates(std::move(on)), width(value_width), mean(std::move(values)) {
  is_switch = std::ranges::all_of(*mean, [](double x) { return x == 0 || x == 1; });
}

Source::Source(const Var& latent, const Posterior& learned)
    : name(latent.name()), posterior(learned), plates(latent.plates()), law(Law::other) {
  const auto& family = *named_variable(latent)->family;
  width = shape_size(family.value_shape());
  is_path = dynamic_cast<const Family*>(&family) == nullptr;

  const std::vector<std::string> known = learned.quantities();
  const auto has = [&](const char* quantity) { return std::ranges::count(known, quantity) > 0; };
  if (const auto states = states_plate(latent)) {
    describe_states(*this, learned, states->size(), has("probability"));
    return;
  }
  // A quantity of another size is not that of the whole value, as the mean of a Normal-Gamma pair is not.
  const Index size = shape_size(sizes(plates)) * width;
  const auto get = [&](const char* quantity, Index expected) {
    Array values = has(quantity) ? learned.get(quantity) : Array();
    return values.size() == expected ? values : Array();
  };
  mean = std::make_shared<const Array>(get("mean", size));
  variance = get("variance", size);
  covariance = get("covariance", size * width);
  mean_log = get("mean_log", size);
  variance_log = get("variance_log", size);
  if (!has_log_moments()) return;
  shape = get("shape", size);
  if (shape.size() > 0) law = Law::gamma;
  if (known.front() == "mean_log") law = Law::log_normal;  // A family lists its parameters first.
}

double Source::log_moment(Index position, double power) const {
  if (law == Law::log_normal) return power * (mean_log[position] + power * variance_log[position] / 2);
  // lgamma(a + power) - lgamma(a), written so that it stays accurate for large a.
  const double a = shape[position];
  if (a + power <= 0) return HUGE_VAL;
  return power * (std::log((*mean)[position]) - 1) + (a + power) * std::log1p(power / a) + shape_term(a) -
         shape_term(a + power);
}

}  // namespace vmp::detail::summaries
