// The features of a factorial HMM: the steps of `product(feature, pow(gain, z))` in a Poisson rate.
// These are the moves on single features that the search is made of. They work through whatever priors the
// gains and switches have.
#pragma once

#include "poisson/rates.hpp"

namespace vmp::detail {

/// A feature that explains fewer nats than this only follows noise, with gains next to 1.
inline constexpr double least_strength = 5;

class Features {
 public:
  Features(Session& session, FactorId factor, const Layout& layout, const PowerTerm& term);

  Index size() const { return term_.steps(); }
  /// The elements of one feature's switches: its times.
  Index times() const { return term_.exponent.elements; }
  Slice slice(Index feature) const { return term_.exponent.slice(feature); }
  std::vector<Index> in_use() const;

  /// By time.
  Column probabilities(Index feature) const;
  /// By column, in units of the Pearson residuals: how much the feature changes the counts.
  Column effects(Index feature) const;
  double strength(Index feature) const;

  /// Fixes a feature off, settles its other variables, and lets it rest. The ELBO still bounds the whole
  /// graph.
  void park(Index feature);
  /// Starts a feature afresh from these log-odds of being on, by time.
  void seed(Index feature, const Column& log_odds);
  /// Fits a feature's gains nearly free of their prior, which would hold a new feature at no effect, and then
  /// its other variables but for the switches.
  void loosen_gains(Index feature);
  /// Updates a feature's variables but for the switches.
  void refit_gains(Index feature);

  /// Updates a feature's switches as if the counts weighed only `share` of what they do.
  void temper(Index feature, double share);

  /// The stages of `whole` that a change of one feature moves at once: the loop, baselines and their priors.
  Schedule nearby(const Schedule& whole) const;

  Session& session() const { return session_; }
  const Layout& layout() const { return layout_; }
  Index time_of_line(Index line) const { return term_.exponent.of_row[layout_.lines->example(line)]; }

 private:
  Rates& rates() const { return Rates::of(session_, layout_); }
  Index layer(Index feature) const { return rates().first_layer(term_) + feature; }
  void set_switches(Index feature, const Column& log_odds);

  Session& session_;
  FactorId factor_;
  const Layout& layout_;
  const PowerTerm& term_;
  std::vector<VarId> members_;  ///< The latent variables on the feature plate, parents first.
  /// The natural parameters of the first feature that was parked, as a start for the others.
  std::optional<std::pair<Index, State>> parked_;
};

/// Gives the switches of `term` a random start and the feature search, if they are latent.
void bind_features(Model& model, FactorId factor, const Layout& layout, const PowerTerm& term);

void search_features(Run& run, Features& features, bool fresh);

/// Patterns that the model does not yet explain: residual ~ scores * effects'.
struct Patterns {
  Table scores;   ///< By time and pattern.
  Table effects;  ///< By column and pattern, each of length 1.
};

/// First the two leading singular vectors of the Pearson residuals; then those of the residuals smoothed in
/// time, which find weak, slow features; then the pattern of the worst time, which finds rare ones.
Patterns residual_patterns(const Features& features, Random& random);

/// Log rates are linear in independent two-valued sources. Given any signals (time x k) that span them, and
/// their effects (column x k), this finds the `rank` sources that matter most, strongest first.
Table unmix(const Table& signals, const Table& effects, Index rank);

/// Splits a signal into two groups, and returns log-odds in favour of the smaller.
Column threshold(const Column& signal);

}  // namespace vmp::detail
