// What the fit of a user's graph expects of its observations, in the terms that the checks take.
#pragma once

#include "neurons_eye/checks/checks.hpp"
#include "neurons_eye/own_graph/observations.hpp"

namespace vmp::neurons_eye::detail {

class Expectations {
 public:
  /// If the fit `is_training`, nothing is learned from the held-out trials here either.
  Expectations(const Observations& observations, Fit fit, bool is_training, int threads);

  const FittedRows& rows() const { return rows_; }
  /// As `test_features`.
  std::vector<double> test() const;
  /// Units x features in use: the mean with a feature on over, or less, that with it off.
  Estimate gains(std::uint64_t seed) const;

 private:
  Expr mean(std::size_t response, const StateShares& shares, bool uncertain = false) const;
  Array evaluate(std::size_t response, const Expr& formula, const std::vector<Index>& elements) const;
  Expr gain(std::size_t response, Index feature, bool uncertain) const;
  void measure_noise(bool is_training);

  const Observations& observations_;
  Fit fit_;
  int threads_;
  StateShares fitted_, average_;                         ///< The features over time, and averaged over it.
  std::vector<bool> held_out_;                           ///< By row.
  std::vector<std::function<Expr(const Expr&)>> links_;  ///< By response: from its formula to its mean.
  FittedRows rows_;
};

}  // namespace vmp::neurons_eye::detail
