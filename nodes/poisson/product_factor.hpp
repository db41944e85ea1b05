// count ~ Poisson(the product of any number of terms): the likelihood of a factorial HMM, and the hot spot of
// most fits. A sweep costs cells x layers, however many rows repeat a cell.
#pragma once

#include "families/gamma.hpp"
#include "poisson/rates.hpp"

namespace vmp::detail {

class ProductFactor final : public Factor {
 public:
  ProductFactor(Model& model, FactorId id, const ProductTerms& terms);

  double energy(Session& session, const Slice& slice) const override;
  void send(Session& session, int port, const Slice& slice, std::vector<Table>& message) const override;
  double magnitude(Session& session) const override;
  bool draw(Session& session, Random& random, double* values) const override;

  const Layout& layout() const { return layout_; }

 private:
  void send_to_layers(Session& session, const PowerTerm& term, int port, const Slice& slice,
                      Table& message) const;
  void send_to_powers(Session& session, std::size_t term, Table& message) const;
  void send_by_column(Session& session, const Source& term, Table& message) const;
  void send_by_line(Session& session, const Source& term, Table& message) const;
  void send_by_row(Session& session, const Source& term, Table& message) const;

  /// Of each row, when every term is a point mass.
  void log_rates(Session& session, double* values) const;

  Layout layout_;
  VarId child_;
  Index rows_;
  /// For each term by row: the spikes of each of its elements.
  std::vector<Column> row_term_spikes_;
};

double draw_poisson(double rate, Random& random);

/// A Gamma term by column whose elements pair off with the gains of one step, and which nothing but this
/// factor ties to them: a baseline, which can then be updated jointly with them. Null if there is none.
const Source* find_baseline(const Model& model, const Layout& layout, const Source& gain);

/// Each gives a variable of the factor an update of its own.
void bind_gain_update(Model& model, FactorId factor, const Layout& layout, const PowerTerm& term);
void bind_power_update(Model& model, FactorId factor, const Layout& layout, std::size_t term);
void bind_pooled_noise(Model& model, FactorId factor, const Layout& layout);

/// By cell, the sum over its rows of E[noise].
const Table& noise_weights(const Belief& noise);
/// The sum over rows of count * E[log noise].
double noise_spike_energy(const Belief& noise);

}  // namespace vmp::detail
