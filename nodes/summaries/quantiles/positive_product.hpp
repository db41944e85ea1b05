// Quantiles of a product of independent positive variables, their powers and their gated powers. Its log is a
// sum of independent terms, which is matched by a mixture of log-Gammas.
#pragma once

#include <mutex>

#include "summaries/quantiles/log_mixture.hpp"
#include "summaries/terms.hpp"

namespace vmp::detail::summaries {

class PositiveProduct {
 public:
  /// Null unless the formula is such a product. The result refers to `root`, and threads may share it.
  static std::unique_ptr<const PositiveProduct> of(const Term& root);

  /// A row for each element, and a column for each probability.
  Table quantiles(const Positions& at, const std::vector<double>& probabilities) const;

  /// Of the elements' weighted average, if they share their switches and no other variable; otherwise
  /// nothing. The weights add up to 1.
  std::optional<Column> average_quantiles(const Positions& at, std::span<const double> weights,
                                          const std::vector<double>& probabilities) const;

 private:
  struct Multiplier {
    const Term* base;
    const Term* exponent;                ///< Null for 1.
    const std::vector<Cumulants>* logs;  ///< Of each value of the base's source.

    Index position(const Positions& at, Index i) const { return at[base->locator][i] + base->offset; }
    /// The exponent, or the probability that a switch is on.
    double power(const Positions& at, Index i) const {
      return exponent ? (*exponent->source->mean)[at[exponent->locator][i] + exponent->offset] : 1;
    }
  };

  /// The switches at one element.
  struct States {
    std::vector<const Multiplier*> on, uncertain;
  };

  bool add(const Term& term);
  bool same_switches(const Positions& at, Index i, Index j) const;
  States states(const Positions& at, Index i, const std::vector<double>& probabilities) const;
  std::vector<const Level*> levels(const std::vector<double>& probabilities) const;

  std::vector<Multiplier> certain_, gated_;
  std::vector<int> switch_locators_;
  std::map<const Source*, std::vector<Cumulants>> logs_;
  mutable std::mutex mutex_;
  mutable std::map<double, Level> levels_;
};

}  // namespace vmp::detail::summaries
