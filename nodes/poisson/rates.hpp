// The expected count of each cell, cached and kept in step with the posterior. A column is typically a unit,
// and a line a time bin: see layout/cells.hpp.
//
// A *layer* is one feature's factor in the rate, 1 - P(on) + P(on) E[gain]. Updating a feature needs the rate
// without it, so its layer is *opened*: divided out of the expected counts, in the same pass that multiplies
// the last open one back in. The product of the terms by column, such as the baseline, is a column's *scale*.
// It is kept out of the cache, so that changing it costs no pass. Any other change, or many divisions, cause
// a rebuild.
#pragma once

#include <array>

#include "poisson/kernels/kernels.hpp"
#include "poisson/kernels/noise_kernels.hpp"
#include "poisson/layout/layout.hpp"
#include "vmp/plugin/search.hpp"

namespace vmp::detail {

class Rates {
 public:
  struct Layer {
    const PowerTerm* term;
    Index step;
    Column gain{}, log_gain{};           ///< E[gain] and E[log gain], by column.
    Column on{};                         ///< P(on), by line.
    bool silent = false;                 ///< Whether it is off in every line, so that its factor is 1.
    Stamp gain_stamp = 0, on_stamp = 0;  ///< The versions of the posterior that the values above are from.
    Stamp gain_now = 0, on_now = 0;      ///< Its present versions.
    std::optional<Column> spikes_on{};
    std::optional<double> spike_energy{};
  };

  /// The cache of this run for this layout. Call it again after any change to the posterior.
  static Rates& of(Beliefs& beliefs, const Layout& layout);

  /// The index of a term's first layer; the others follow.
  Index first_layer(const PowerTerm& term) const;
  Index layers() const { return std::ssize(layers_); }
  const Layer& layer(Index index);

  /// By column: the product of the terms by column.
  Column column_scale();
  /// A row per column, with two entries: its expected count while the layer is off, and while it is on. Both
  /// leave out the layer's own factor and the column's scale.
  const Table& split_totals(Index layer);
  /// The expected count of each column, without its scale.
  Column totals();
  /// By column: the spikes while the layer is on.
  const Column& spikes_on(Index layer);
  /// The sum over cells of spikes * on * log gain.
  double spike_energy(Index layer);
  /// By line: the log-odds that the counts give for the layer being on.
  Column evidence(Index layer);

  /// The expected count of each cell, with every layer multiplied in but without its column's scale.
  const double* expected();
  /// By cell: the rate of one of its rows, without the noise and the terms by row.
  Column rates_per_row();
  /// By cell: the sum over its rows of the noise times the terms by row. Null if there are neither.
  const double* weights();
  /// The present means of the terms by row, and the noise's weights.
  Bundles::Factors row_factors();
  /// Entry (c, w) is the sum over lines of column c's expected count, without its scale, times
  /// `line_weights(line, w)`.
  Table weighted_sums(const Table& line_weights);

  /// By line: `evidence` with the pooled noise integrated out, given its prior shape and rate by column.
  Column noisy_evidence(Index layer, const Table& noise);

  /// Computes the noise's best `weights`, by `Layout::noise_cells`, for a prior of this shape and rate by
  /// column. Returns the `kernels::NoiseSum`s. Pass those to `note_new_noise` once the posterior has the new
  /// weights.
  Table refit_noise(const Column& shape, const Column& rate, Table& weights);
  void note_new_noise(const Table& sums);

 private:
  static constexpr Index none = -1;

  void read_stamps();
  static bool is_stale(const Layer& layer);
  void reload(Layer& layer);
  kernels::Gate gate(Index layer) const;
  /// Whether the cache still matches the posterior, apart from the open layer and the layer `exempt`.
  bool is_current(Index exempt);
  kernels::Rate reload_all(Index left_out);
  void multiply_row_terms();
  void note_totals(const Column& totals);
  void rebuild(Index left_out);
  void open(Index layer);

  Beliefs* beliefs_ = nullptr;
  const Layout* layout_ = nullptr;
  std::vector<Layer> layers_;
  Column storage_;
  double* expected_ = nullptr;
  Column line_scale_;
  std::vector<Table> power_means_, power_variances_;

  struct Stamps {
    std::vector<Stamp> rows;    ///< Of the terms by row, and then of the noise.
    std::vector<Stamp> others;  ///< Of the terms by line and the powers.
    std::vector<Stamp> gated;
    bool operator==(const Stamps&) const = default;
  };
  Stamps now_;
  std::optional<Stamps> built_;  ///< The stamps at which `expected_` was last built.

  struct RowWeights {
    std::vector<Stamp> stamps;
    Column values;
  };
  /// With terms by row: the last two results of `weights()`, since moves and searches often undo a change.
  /// `refit_noise` writes the second.
  std::array<RowWeights, 2> row_weights_;
  /// With `Layout::fine_cells`: the product of the terms by row in each of those, and 1 over its mean in each
  /// cell.
  Column row_products_, inverse_row_means_;
  std::vector<Stamp> multiplied_at_;

  Index open_ = none;
  Index divisions_ = 0;
  std::optional<Table> split_;  ///< `split_totals` of the open layer. If none is open, all counts as off.
  /// `totals()` as it was before the last refit of the noise, so that checking that costs no pass.
  std::optional<std::pair<Stamps, Column>> earlier_totals_;
};

/// Reads E[x] and E[log x] of a positive term.
struct PositiveMoments {
  PositiveMoments(Beliefs& beliefs, const Source& term) : moments(beliefs[term.variable].moments[0]) {}

  double mean(Index element) const { return moments(element, 0); }
  double mean_log(Index element) const { return moments(element, 1); }

  const Table& moments;
};

/// P(on) by element: the moments of a switch, or data.
const double* switch_values(Beliefs& beliefs, const Source& exponent);

}  // namespace vmp::detail
