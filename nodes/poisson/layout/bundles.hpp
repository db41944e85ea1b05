// Sums the terms that differ between the rows (repeats) of a cell, such as a gain for each trial, into the
// cells, and carries messages back to them.
//
// A *bundle* is some rows that agree in all those terms, such as one trial of one unit. Its *pattern* is the
// list of cells that they lie in. The trials of one stimulus and unit share a pattern, so a pass costs the
// trials plus the cells, and not the rows. Where that does not help, each row is a bundle. With pooled noise,
// each of `Layout::fine_cells` is one.
#pragma once

#include <cstdint>
#include <vector>

#include "vmp/moments.hpp"
#include "vmp/plugin/plates.hpp"

namespace vmp::detail {

struct Layout;

class Bundles {
 public:
  struct Factors {
    std::vector<const double*> means;  ///< For each term, by its elements.
    const double* noise = nullptr;     ///< The noise's weight by bundle; null without noise.
    const double* products = nullptr;  ///< The result of `products`, if it is at hand.
  };

  explicit Bundles(const Layout& layout);

  /// By bundle, the product of the terms.
  Column products(const std::vector<const double*>& means) const;
  /// By cell, the sum over its rows of the product of the factors.
  Column sums_by_cell(const Factors& factors) const;
  /// Subtracts from each element of one term the sum over its rows of `rate` times the other factors.
  void send(const Factors& factors, Index term, const Column& rate, double* message) const;

  /// With pooled noise only: each bundle's cell, each bundle's column, and the first bundle of a line.
  const std::int32_t* cells() const { return pattern_of_.data(); }
  const std::int32_t* columns() const { return columns_.data(); }
  Index first_of(Index line) const { return line_starts_[line]; }

 private:
  void bundle_fine_cells(const Layout& layout);
  bool bundle_by_element(const Layout& layout);
  /// Calls `visit(bundle, pattern, product of the factors but for the term left out)`.
  template <class Visit>
  void each(const Factors& factors, Index left_out, const Visit& visit) const;

  Index cells_;
  std::vector<std::int32_t> pattern_of_;  ///< By bundle; -1 if it has no observed row.
  std::vector<IndexMap> elements_;        ///< For each term, by bundle.
  /// The cells of each pattern, once for each row. Empty if pattern i is simply cell i.
  std::vector<std::int32_t> pattern_starts_, pattern_cells_;
  std::vector<std::int32_t> columns_, line_starts_;
};

}  // namespace vmp::detail
