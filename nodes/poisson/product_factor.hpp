// count ~ Poisson(the product of any number of terms): the likelihood of a factorial HMM, and the hot spot of
// most fits. Repeats are pooled into cells, so a sweep costs cells x features however many there are.
// layout/cells.hpp defines rows, columns, lines and cells, and rates.hpp layers.
#pragma once

#include "families/gamma.hpp"
#include "poisson/rates.hpp"

namespace vmp::detail {

class ProductFactor final : public Factor {
 public:
  ProductFactor(Binding& graph, FactorId id, const ProductTerms& terms);

  double energy(Beliefs& beliefs, const Slice& slice) const override;
  void send(Beliefs& beliefs, int port, const Slice& slice, std::vector<Table>& message) const override;
  double magnitude(Beliefs& beliefs) const override;
  bool draw(Beliefs& beliefs, Random& random, double* values) const override;

  // These are in emission.cpp.
  Table misfit(Beliefs& beliefs) const override;
  std::optional<Residuals> residuals(Beliefs& beliefs, VarId states) const override;
  bool integrated_evidence(Beliefs& beliefs, VarId states, Index step, Table& message) const override;
  std::optional<double> strength(Beliefs& beliefs, VarId states, Index step) const override;

 private:
  void send_to_layers(Beliefs& beliefs, const PowerTerm& term, int port, const Slice& slice,
                      Table& message) const;
  void send_to_powers(Beliefs& beliefs, std::size_t term, Table& message) const;
  void send_by_column(Beliefs& beliefs, const Source& term, Table& message) const;
  void send_by_line(Beliefs& beliefs, const Source& term, Table& message) const;
  void send_by_row(Beliefs& beliefs, const Source& term, Table& message) const;

  /// Writes the log rate of each row. Every term must be a point mass, as it is in sampling.
  void log_rates(Beliefs& beliefs, double* values) const;

  /// The term whose exponent is `states` itself; null if there is none.
  const PowerTerm* term_of(VarId states) const;
  /// The sum over rows of count * E[log term], for one of the terms by row.
  double row_term_energy(Beliefs& beliefs, std::size_t term) const;

  FactorId id_;
  Layout layout_;
  VarId child_;
  Index rows_;
  /// For each term by row: the spikes of each of its elements.
  std::vector<Column> row_term_spikes_;
};

double draw_poisson(double rate, Random& random);

/// Whether this process has every count that bears on its elements of a term, as the moves here assume.
bool sees_all_counts(const Structure& graph, FactorId factor, VarId term);

/// The baseline that can be updated jointly with `gain`: a Gamma term by column whose elements correspond one
/// to one with the gains of one step, and which nothing but this factor ties to them. Null if there is none.
const Source* find_baseline(const Structure& graph, FactorId factor, const Layout& layout,
                            const Source& gain);

/// These add the moves in moves/: for the gains of switches, the gains of covariates, and the noise.
void offer_gain_move(Binding& graph, FactorId factor, const Layout& layout, const PowerTerm& term);
void offer_power_move(Binding& graph, FactorId factor, const Layout& layout, std::size_t term);
void pool_noise(Binding& graph, FactorId factor, const Layout& layout);

/// The noise's prior as a shape and a rate for each column, padded with ones. `prior` holds its natural
/// parameters by group.
Table noise_prior_by_column(const Layout& layout, const Table& prior);
/// By cell, the sum over its rows of E[noise].
const Table& noise_weights(const Belief& noise);
/// The sum over rows of count * E[log noise].
double noise_spike_energy(const Belief& noise);

}  // namespace vmp::detail
