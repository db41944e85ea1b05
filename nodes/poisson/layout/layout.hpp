// How each term of a Poisson product's rate varies over its cells: by column (unit), by line (time), or even
// between the rows of a cell. cells.hpp defines these words. It is worked out from the data, not from any
// names.
#pragma once

#include "poisson/layout/bundles.hpp"
#include "poisson/layout/cells.hpp"
#include "vmp/nodes/detail/poisson_totals.hpp"
#include "vmp/plugin/search.hpp"

namespace vmp::detail {

/// The terms of a rate, as ports of its factor.
struct ProductTerms {
  struct Pair {
    int gain, exponent;
  };
  std::vector<int> plain;                  ///< Positive variables and constants.
  std::vector<Pair> gated;                 ///< Gains raised to 0 or 1.
  std::vector<Pair> powers;                ///< Gains raised to real data.
  std::shared_ptr<const Repeats> repeats;  ///< Set if each row is a total of several counts.
};

/// One variable of the rate, with the maps from a column, line or row to its element.
struct Source {
  int port = 0;
  VarId variable = 0;
  std::optional<Plate> plate{};  ///< The plate that the product runs over, if the variable has it.
  Fold fold{};
  IndexMap of_row{};  ///< Onto the variable's other plates, which have `elements` elements.
  Index elements = 0;
  std::vector<std::int32_t> of_class{};  ///< For each column, or line: its element at step 0.

  Index at(Index column_or_line, Index step = 0) const {
    return of_class[column_or_line] + step * fold.stride;
  }
  Index at_row(Index row, Index step = 0) const { return fold.element(of_row[row], step); }
  Slice slice(Index step) const { return {plate, step}; }
};

/// The product of gain ^ exponent over the steps of a plate, such as the features. Gains vary by column, and
/// exponents by line.
struct PowerTerm {
  Source gain, exponent;
  Index steps() const { return gain.fold.size; }
};

struct Layout {
  /// Sorts the terms and pools the counts. A Gamma term with an element per row becomes the pooled `noise` if
  /// it can.
  Layout(const Binding& graph, FactorId factor, const ProductTerms& terms);

  /// The terms that are not powers, by what they vary with. For sampling, all are by row and there are no
  /// cells.
  std::vector<Source> by_column, by_line, by_row;
  std::vector<PowerTerm> gated, powers;

  /// The pooled noise: see moves/pooled_noise.cpp. Its elements are its groups, those of `noise_plates`, over
  /// which its prior varies.
  std::optional<Source> noise;
  Plates noise_plates;

  Values counts{};
  std::shared_ptr<const Repeats> repeats;
  std::optional<Partition> columns, lines;
  std::optional<Cells> cells;
  std::optional<Bundles> bundles;  ///< Only if there are terms by row.
  /// Pooled noise needs all rows of a cell to have one rate. Terms by row break that, so the noise then has
  /// finer lines and cells of its own.
  std::optional<Partition> fine_lines;
  std::optional<Cells> fine_cells;

  /// The total count of each column, and of each line if any term is by line.
  Column column_spikes, line_spikes;
  double log_factorials = 0;
  /// For each of `powers`: by line and step, the exponents; by column and step, the sum of spikes * exponent.
  std::vector<Table> exponents, exponent_spikes;

  double repeats_at(Index row) const { return repeats ? repeats->of_total[row] : 1; }
  /// How often each count occurs, in each group of the noise; in one group if there is none.
  std::vector<Repeats::Bar> histogram() const;
  Index cell_at(Index row) const { return cells->find((*lines)[row], (*columns)[row]); }
  const Cells& noise_cells() const { return fine_cells ? *fine_cells : *cells; }
  Index noise_cell_at(Index row) const {
    return fine_cells ? fine_cells->find((*fine_lines)[row], (*columns)[row]) : cell_at(row);
  }

 private:
  void find_noise(const Binding& graph, FactorId factor);
  void classify(const Structure& graph);
  void keep_lines_coarse(const Structure& graph, Partition coarse);
  void pool_counts(const Structure& graph);
};

}  // namespace vmp::detail
