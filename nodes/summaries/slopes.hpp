// How a formula's mean moves with the means of its variables, which carries calibration over to formulas.
#pragma once

#include "summaries/terms.hpp"
#include "vmp/plugin/spread.hpp"

namespace vmp::detail::summaries {

/// A formula of a fit that may be calibrated. Its terms read the mean-field posterior.
class FittedTerms {
 public:
  FittedTerms(const Fit& fit, const Expr& formula, const Plates& plates);

  /// The derivative in one leaf, at each element of a block.
  struct LeafSlope {
    const Term* leaf;
    Column values;
    std::optional<detail::Spread> spread;  ///< If the leaf's variable is calibrated.

    Index entry(const Positions& at, Index i) const { return at[leaf->locator][i] + leaf->offset; }
  };

  const Terms& terms() const { return terms_; }
  /// Whether any of its variables is.
  bool is_calibrated() const { return !spreads_.empty(); }
  detail::Support support() const;

  /// Exact if the terms say so, and otherwise with means put in for the variables.
  Column centre(const Positions& at) const;
  /// For every random leaf but selectors.
  std::vector<LeafSlope> slopes(const Positions& at) const;
  Column added_variance(const Positions& at) const;
  /// Of a weighted sum of the elements.
  double added_variance(const Positions& at, std::span<const double> weights) const;

 private:
  void descend(const Term& term, const Positions& at, const Column& slope,
               std::vector<LeafSlope>& found) const;

  Fit fit_;
  std::map<std::string, detail::Spread> spreads_;
  Terms terms_;
};

}  // namespace vmp::detail::summaries
