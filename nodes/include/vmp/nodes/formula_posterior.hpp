#pragma once

#include "vmp/expr.hpp"
#include "vmp/infer.hpp"

namespace vmp {

namespace detail {
struct FormulaData;
}

struct FormulaOptions {
  /// The axes of the results. By default the plates of the formula's variables and data, as they appear,
  /// without those that another is linked to.
  std::optional<Plates> plates{};
  int draws = 1000;  ///< For what has no closed form.
  std::uint64_t seed = 1;
  int threads = 0;  ///< 0 means every core. Results do not depend on it.
  /// Called with the number of draws made so far, in each pass over them. Throw from it to stop.
  std::function<void(int made, int draws)> progress{};
};

/// The posterior of a formula of a fit's variables, such as a rate without its noise term. Nothing is
/// computed until it is asked for, and memory does not grow with the draws.
///
/// Means and variances are exact where the terms are independent under the posterior. Quantiles of a product
/// of positive variables and their powers come from its cumulants. The rest comes from draws.
/// For a calibrated fit, variances and quantiles are then corrected to first order.
class FormulaPosterior {
 public:
  FormulaPosterior(const Fit& fit, const Expr& formula, const FormulaOptions& options = {});

  /// The plates of the whole formula, even after `at` or `average`.
  const Plates& plates() const;

  Array mean() const;
  Array variance() const;
  Array quantile(double probability) const { return quantiles({probability}).front(); }
  /// An array for each probability, for little more than the cost of one.
  std::vector<Array> quantiles(const std::vector<double>& probabilities) const;

  /// Only some elements of the whole formula, by their positions counted over all its plates.
  FormulaPosterior at(std::vector<Index> elements) const;
  /// One number: the weighted average of those elements.
  FormulaPosterior average(std::vector<Index> elements, std::vector<double> weights) const;

 private:
  Shape shape() const;

  std::shared_ptr<const detail::FormulaData> data_;
  std::optional<std::vector<Index>> elements_;
  std::vector<double> weights_;  ///< Empty unless this is an average.
};

/// The covariance matrix of all the numbers in some variables or formulas of a calibrated fit, in order. With
/// `each`, there is a matrix for each element of those plates, of the numbers that lie on it.
Array covariance(const Fit& fit, const std::vector<Expr>& formulas, const Plates& each = {});

}  // namespace vmp
