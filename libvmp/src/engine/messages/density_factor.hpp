// Runs a Density over whole variables.
//
// The energy is linear in the child's moments, so children that share their parents are pooled into one
// *cell*, and the rule runs once per cell on their average. In a mixture each cell is split by component,
// and children count by their responsibilities. A rule thus never sees plates, masks or mixing.
#pragma once

#include "src/engine/messages/blocks.hpp"

namespace vmp::detail {

class DensityFactor final : public PreciseSender {
 public:
  DensityFactor(const Model& model, FactorId id);

  double energy(Beliefs& beliefs, const Slice& slice) const override;
  void send(Beliefs& beliefs, int port, const Slice& slice, std::vector<Table>& message) const override;
  bool has_precise_messages() const override { return precise_density_ != nullptr; }
  void send_precisely(Beliefs& beliefs, int port, const Slice& slice,
                      MessageOf<Precise>& message) const override;
  double magnitude(Beliefs& beliefs) const override;
  bool draw(Beliefs& beliefs, Random& random, double* values) const override;
  Table misfit(Beliefs& beliefs) const override;

 private:
  template <class Number>
  struct Cache {
    TableOf<Number> sums;  ///< By cell: the children's summed statistics, then their number.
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

  template <class Number>
  Cache<Number>& cache_in(Beliefs& beliefs) const {
    return beliefs.cache<Cache<Number>>(is_precise<Number> ? static_cast<const void*>(&precise_density_)
                                                           : this);
  }
  template <class Number>
  const DensityOf<Number>& rule() const;
  template <class Number>
  MomentColumn<Number> child_column(Beliefs& beliefs, Index column) const;

  template <class Number>
  const TableOf<Number>& pooled(Beliefs& beliefs, const Slice& slice) const;
  void pool_into_one_group(Beliefs& beliefs, Table& sums) const;
  template <class Number>
  void pool_by_group(Beliefs& beliefs, const Slice& slice, TableOf<Number>& sums) const;
  /// Puts the average child of each cell from position `first` on into `block`, and returns their numbers.
  template <class Number>
  ColumnOf<Number> average_children(const TableOf<Number>& sums, const Elements& cells, Index first,
                                    BlockOf<Number>& block) const;

  template <class Number>
  double energy_in(Beliefs& beliefs, const Slice& slice) const;
  /// By cell, the energy as a linear function of the child's statistics: slopes, then the intercept.
  template <class Number>
  TableOf<Number> linear_form(Beliefs& beliefs, const Slice& slice) const;
  template <class Number>
  void send_in(Beliefs& beliefs, int port, const Slice& slice, MessageOf<Number>& message) const;
  template <class Number>
  void send_to_child(Beliefs& beliefs, const Slice& slice, TableOf<Number>& message) const;
  template <class Number>
  void send_to_selector(Beliefs& beliefs, const Slice& slice, TableOf<Number>& message) const;
  void send_to_selector_of_one_group(const Table& moments, const Table& form, Table& message) const;

  /// By cell, the mean of the child's first statistic. Empty if its family cannot tell.
  Table expected_statistic(Beliefs& beliefs) const;
  /// By child and component, what the density itself says of the misfit.
  std::optional<Table> own_misfit(Beliefs& beliefs) const;

  const Model& model_;
  FactorId id_;
  Column no_weights_;
  std::shared_ptr<const Density> density_;
  const PreciseDensity* precise_density_ = nullptr;  ///< Set if it runs in twice the precision.
  Plates children_;                                  ///< The plates of the child's statistics.
  Plates groups_;                                    ///< The plates over which the parents vary.
  Plates cells_;                                     ///< The groups, then the components.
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
