// The numbers behind one variable or constant of a formula.
#pragma once

#include "vmp/expr.hpp"
#include "vmp/infer.hpp"

namespace vmp::detail::summaries {

/// The plate of a discrete variable's states.
std::optional<Plate> states_plate(const Var& variable);

/// Arrays hold one element after another, with `width` numbers for each.
struct Source {
  enum class Law { known, discrete, gamma, log_normal, other };

  /// A constant, or the values of an observed variable.
  Source(Plates on, std::shared_ptr<const Array> values, Index value_width);
  Source(const Var& latent, const Posterior& learned);

  bool is_random() const { return law != Law::known; }
  bool has_log_moments() const { return mean_log.size() == mean->size() && variance_log.size() > 0; }
  /// log E[x ^ power] of a Gamma or log-normal.
  double log_moment(Index position, double power) const;

  std::string name{};
  std::optional<Posterior> posterior{};
  Plates plates;
  Index width = 1;
  Law law = Law::known;
  bool is_switch = false;  ///< Whether every value is 0 or 1.
  bool is_path = false;    ///< Whether the elements along the last plate depend on each other.

  std::shared_ptr<const Array> mean;  ///< Of a discrete variable: the mean index of its state.
  // Each of these has no values where it is not known.
  Array variance{}, covariance{}, probabilities{}, shape{}, mean_log{}, variance_log{};
};

}  // namespace vmp::detail::summaries
