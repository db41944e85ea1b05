#pragma once

#include "vmp/infer.hpp"

namespace vmp {

/// A value for every variable of a graph.
class Draw {
 public:
  explicit Draw(std::map<std::string, Array> values) : values_(std::move(values)) {}

  const Array& operator[](const Var& variable) const { return (*this)[variable.name()]; }
  const Array& operator[](const std::string& name) const;

  /// All values, by the name of their variable.
  const std::map<std::string, Array>& values() const { return values_; }

 private:
  std::map<std::string, Array> values_;
};

/// Draws each variable given its parents. Observed variables keep their values.
Draw sample(const Graph& graph, std::uint64_t seed = 1);

/// Draws the latent variables from the posterior, then new data for observed variables without children.
std::vector<Draw> sample(const Fit& fit, int draws, std::uint64_t seed = 1);

/// The posterior predictive distribution of each element, missing ones too.
struct Prediction {
  Array mean;
  Array lower;  ///< The 2.5% quantile.
  Array upper;  ///< The 97.5% quantile.
};

/// Summarises `draws` draws from the posterior.
Prediction predict(const Fit& fit, const Var& variable, int draws = 1000, std::uint64_t seed = 1);

/// log p(values | the fitted data), where `values` fills in some entries that were missing and is missing
/// elsewhere. It is the gain of the ELBO on refitting with them: exact when the posterior is.
double log_predictive(const Fit& fit, const Var& variable, const Array& values);

}  // namespace vmp
