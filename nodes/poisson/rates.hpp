// The expected count of each cell, kept in step with a session.
//
// A *layer* is one step of a gated term: one feature. To update a layer it is *opened*: divided out of the
// expected counts, while the last open one is multiplied back in the same pass. Terms by column stay outside,
// so changing one costs no pass. Anything else that changes, or many divisions, cause a rebuild.
#pragma once

#include "poisson/kernels.hpp"
#include "poisson/layout.hpp"
#include "vmp/detail/session.hpp"

namespace vmp::detail {

class Rates {
 public:
  struct Layer {
    const PowerTerm* term;
    Index step;
    Column gain{}, log_gain{};  ///< By column.
    Column on{};                ///< By line.
    bool silent = false;        ///< Off everywhere.
    Stamp gain_stamp = 0, on_stamp = 0;
    std::optional<Column> spikes_on{};
  };

  /// The session's rates for this layout.
  static Rates& of(Session& session, const Layout& layout);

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
  /// By line: the log-odds that the counts give for the layer being on.
  Column evidence(Index layer);

  /// By cell, without its column's scale, with every layer in.
  const double* expected();
  /// By cell: the sum over its rows of the noise, or of the terms by row.
  const double* weights();
  /// By column, without its scale: the sum of expected * weight for each column of `line_weights`.
  Table weighted_sums(const Table& line_weights);

  /// Runs `kernels::refit_noise` on `weights`, which the session has just handed out for editing.
  Table refit_noise(const Column& shape, const Column& rate, Table& weights);

 private:
  static constexpr Index none = -1;

  bool is_stale(const Layer& layer);
  void reload(Layer& layer);
  kernels::Gate gate(Index layer) const;
  std::vector<Stamp> base_stamps();
  /// Whether all but the open layer and `exempt` are as they were multiplied in.
  bool is_current(Index exempt);
  kernels::Rate reload_all(Index left_out);
  void weigh_rows();
  void rebuild(Index left_out);
  void open(Index layer);

  Session* session_ = nullptr;
  const Layout* layout_ = nullptr;
  std::vector<Layer> layers_;
  Column storage_;
  double* expected_ = nullptr;
  Column line_scale_, row_weights_;
  std::vector<Table> power_means_, power_variances_;
  std::vector<Stamp> base_stamps_, row_stamps_;
  Index open_ = none;
  Index divisions_ = 0;
  std::optional<Table> split_;  ///< For the open layer's present `on`; all off if none is open.
};

/// The moments of a plain term.
struct PositiveMoments {
  PositiveMoments(Session& session, const Source& term) : moments(session.belief(term.variable).moments[0]) {}

  double mean(Index element) const { return moments(element, 0); }
  double mean_log(Index element) const { return moments(element, 1); }

  const Table& moments;
};

/// P(on) by element: the moments of a switch, or data.
const double* switch_values(Session& session, const Source& exponent);

}  // namespace vmp::detail
