// Runs a Density over whole variables.
//
// The energy is linear in the child's moments, so children that share their parents are pooled into one
// *cell*, and the rule runs once per cell on their average. In a mixture each cell is split by component,
// and children count by their responsibilities. A rule thus never sees plates, masks or mixing.
#pragma once

#include "src/engine/messages/blocks.hpp"

namespace vmp::detail {

class DensityFactor final : public Factor {
 public:
  DensityFactor(const Model& model, FactorId id);

  double energy(Beliefs& beliefs, const Slice& slice) const override;
  void send(Beliefs& beliefs, int port, const Slice& slice, std::vector<Table>& message) const override;
  double magnitude(Beliefs& beliefs) const override;
  bool draw(Beliefs& beliefs, Random& random, double* values) const override;
  Table misfit(Beliefs& beliefs) const override;

 private:
  struct Cache {
    Table sums;  ///< By cell: the children's summed statistics, then their number.
    /// By step of `pooled_along_`: the stamps of the child and the selector when it was pooled.
    std::vector<std::pair<Stamp, Stamp>> pooled_at;

    /// The last energy, which moves and sweeps often ask for again.
    double energy = 0;
    Slice slice;
    std::vector<Stamp> stamps;
  };

  const Vertex& child() const { return model_.variables[ports_[0].variable()]; }
  /// How many values each row of the child's statistics stands for. Empty means one each.
  const Column& weights_of_children() const { return ports_[0].part() == 0 ? child().weights : no_weights_; }
  Index width() const { return ports_[0].width(); }
  bool is_mixture() const { return selector_ >= 0; }
  /// `slice` if both children and cells lie on its plate, and otherwise everything.
  Slice usable(const Slice& slice) const;

  const Table& pooled(Beliefs& beliefs, const Slice& slice) const;
  void pool_into_one_group(Beliefs& beliefs, Table& sums) const;
  void pool_by_group(Beliefs& beliefs, const Slice& slice, Table& sums) const;
  /// Puts the average child of each cell from position `first` on into `block`, and returns their numbers.
  Column average_children(const Table& sums, const Elements& cells, Index first, Block& block) const;

  /// By cell, the energy as a linear function of the child's statistics: slopes, then the intercept.
  Table linear_form(Beliefs& beliefs, const Slice& slice) const;
  void send_to_child(Beliefs& beliefs, const Slice& slice, Table& message) const;
  void send_to_selector(Beliefs& beliefs, const Slice& slice, Table& message) const;

  /// By cell, the mean of the child's first statistic. Empty if its family cannot tell.
  Table expected_statistic(Beliefs& beliefs) const;
  /// By child and component, what the density itself says of the misfit.
  std::optional<Table> own_misfit(Beliefs& beliefs) const;

  const Model& model_;
  FactorId id_;
  Column no_weights_;
  std::shared_ptr<const Density> density_;
  Plates children_;  ///< The plates of the child's statistics.
  Plates groups_;    ///< The plates over which the parents vary.
  Plates cells_;     ///< The groups, then the components.
  IndexMap group_of_child_;
  /// Where each run of children in one group starts, and then the end. Empty unless such runs are long.
  std::vector<Index> run_starts_;
  std::optional<Plate> pooled_along_;  ///< A loop whose steps are pooled apart, since they change apart.
  std::vector<Access> ports_;          ///< Without the selector.
  VarId selector_ = -1;
  Index components_ = 1;
  IndexMap selector_of_child_;
};

}  // namespace vmp::detail
