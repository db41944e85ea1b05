// Runs a PreciseDensity over whole variables. It pools children into cells as DensityFactor does, but
// plainly: on one thread, and whatever the slice.
#pragma once

#include "src/engine/messages/density_factor.hpp"
#include "src/precise/precise_blocks.hpp"

namespace vmp::detail {

/// A factor whose messages to a variable with remainders have them too.
class PreciseSender : public Factor {
 public:
  virtual void send_precisely(Beliefs& beliefs, int port, std::vector<PreciseTable>& message) const = 0;
};

class PreciseFactor final : public PreciseSender {
 public:
  PreciseFactor(const Model& model, FactorId id);

  double energy(Beliefs& beliefs, const Slice& slice) const override;
  void send(Beliefs& beliefs, int port, const Slice& slice, std::vector<Table>& message) const override;
  void send_precisely(Beliefs& beliefs, int port, std::vector<PreciseTable>& message) const override;
  double magnitude(Beliefs& beliefs) const override;
  Table misfit(Beliefs& beliefs) const override { return plain_.misfit(beliefs); }

 private:
  struct Pooled {
    PreciseTable sums;  ///< By cell: the children's summed statistics, then their number.
    Stamp child = 0, selector = 0;
  };

  Index width() const { return ports_[0].width(); }
  /// How many values a row of the child's statistics stands for.
  double weight_of(Index child) const;
  /// Calls `visit(child, cell, share)` for each child and each component that has a share in it.
  template <class Visit>
  void each_share(Beliefs& beliefs, const Visit& visit) const;

  const PreciseTable& pooled(Beliefs& beliefs) const;
  /// Puts the average child of each cell into `block`, and returns their numbers.
  ColumnOf<Precise> average_children(const PreciseTable& sums, const CellRange& range,
                                     PreciseBlock& block) const;
  /// By cell, the energy as a linear function of the child's statistics: slopes, then the intercept.
  PreciseTable linear_form(Beliefs& beliefs) const;
  void send_to_selector(Beliefs& beliefs, PreciseTable& message) const;

  const Model& model_;
  DensityFactor plain_;
  const PreciseDensity& density_;
  bool is_linear_in_child_, reads_rounded_moments_;
  Index children_ = 0, components_ = 1;
  Plates cells_;  ///< The plates over which the parents vary, then the components.
  IndexMap group_of_child_, selector_of_child_;
  std::vector<PrecisePort> ports_;  ///< Without the selector.
  VarId selector_ = -1;
};

}  // namespace vmp::detail
