// Poisson counts whose repeats were added up as they were read, so that no array has an entry for each count.
#pragma once

#include <memory>
#include <vector>

#include "vmp/expr.hpp"

namespace vmp::detail {

/// What the likelihood needs of single counts, besides their totals.
struct Repeats {
  /// One bar of a histogram: `frequency` of the counts in element `group` of `groups` equal `count`.
  struct Bar {
    Index group;
    double count, frequency;
  };

  std::vector<std::uint16_t> of_total;  ///< For each total, how many counts it adds up.
  Plate groups;
  std::vector<Bar> histogram;  ///< By group, then count.
};

/// As `poisson` on the single counts, with the same ELBO. Observe it with their totals. A Gamma factor of the
/// rate that lies on `totals` stands for one gain for each count, and its parents must lie on
/// `repeats->groups`.
Var poisson_totals(Graph& graph, const std::string& name, const Plates& totals, const Expr& rate,
                   std::shared_ptr<const Repeats> repeats, const Location& where = Location());

}  // namespace vmp::detail
