// The expected count of each cell, kept in step with the beliefs.
//
// A *layer* is one step of a gated term: one feature. To update a layer it is *opened*: divided out of the
// expected counts, while the last open one is multiplied back in the same pass. Terms by column stay outside,
// so changing one costs no pass. Anything else that changes, or many divisions, cause a rebuild.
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
    Column gain{}, log_gain{};           ///< By column.
    Column on{};                         ///< By line.
    bool silent = false;                 ///< Off everywhere.
    Stamp gain_stamp = 0, on_stamp = 0;  ///< Of the values above,
    Stamp gain_now = 0, on_now = 0;      ///< and of the beliefs.
    std::optional<Column> spikes_on{};
    std::optional<double> spike_energy{};
  };

  /// This run's rates for this layout. Ask again after changing a belief.
  static Rates& of(Beliefs& beliefs, const Layout& layout);

  /// The index of a term's first layer; the others follow.
  Index first_layer(const PowerTerm& term) const;
  Index layers() const { return std::ssize(layers_); }
  const Layer& layer(Index index);

  /// By column: the product of the terms by column.
  Column column_scale();
  /// By column, without its scale: the expected count, with the layer left out, while it is off and on.
  const Table& split_totals(Index layer);
  /// By column, without its scale: the expected count.
  Column totals();
  /// By column: the spikes while the layer is on.
  const Column& spikes_on(Index layer);
  /// The sum over cells of spikes * on * log gain.
  double spike_energy(Index layer);
  /// By line: the log-odds that the counts give for the layer being on.
  Column evidence(Index layer);

  /// By cell, without its column's scale, with every layer in.
  const double* expected();
  /// By cell: the rate of one of its rows, without the noise and the terms by row.
  Column rates_per_row();
  /// By cell: the sum over its rows of the noise times the terms by row. Null if there are neither.
  const double* weights();
  Bundles::Factors row_factors();
  /// By column, without its scale: the sum of expected * weight for each column of `line_weights`.
  Table weighted_sums(const Table& line_weights);

  /// By line: `evidence` with the pooled noise integrated out, given its prior shape and rate by column.
  Column noisy_evidence(Index layer, const Table& noise);

  /// Runs `kernels::refit_noise` into `weights`, by the noise's own cells. Call `note_new_noise` once the
  /// noise has them.
  Table refit_noise(const Column& shape, const Column& rate, Table& weights);
  void note_new_noise(const Table& sums);

 private:
  static constexpr Index none = -1;

  void read_stamps();
  static bool is_stale(const Layer& layer);
  void reload(Layer& layer);
  kernels::Gate gate(Index layer) const;
  /// Whether all but the open layer and `exempt` are as they were multiplied in.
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
  std::optional<Stamps> built_;  ///< As `expected_` was made.

  struct RowWeights {
    std::vector<Stamp> stamps;
    Column values;
  };
  /// With terms by row: the last two `weights()`, since moves and searches often go back. A refit writes the
  /// second.
  std::array<RowWeights, 2> row_weights_;
  /// With fine cells: the product of those terms by fine cell, and 1 over its mean in each cell.
  Column row_products_, inverse_row_means_;
  std::vector<Stamp> multiplied_at_;

  Index open_ = none;
  Index divisions_ = 0;
  std::optional<Table> split_;  ///< For the open layer's present `on`; all off if none is open.
  /// `totals()` as it was before the last refit of the noise, so that checking that costs no pass.
  std::optional<std::pair<Stamps, Column>> earlier_totals_;
};

/// The moments of a plain term.
struct PositiveMoments {
  PositiveMoments(Beliefs& beliefs, const Source& term) : moments(beliefs[term.variable].moments[0]) {}

  double mean(Index element) const { return moments(element, 0); }
  double mean_log(Index element) const { return moments(element, 1); }

  const Table& moments;
};

/// P(on) by element: the moments of a switch, or data.
const double* switch_values(Beliefs& beliefs, const Source& exponent);

}  // namespace vmp::detail
