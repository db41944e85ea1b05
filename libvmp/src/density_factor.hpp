// Runs a Density over whole variables.
//
// The energy is linear in the child's moments, so children that share their parents are pooled into one
// *cell*, and the rule runs once per cell on their average. In a mixture each cell is split by component,
// and children count by their responsibilities. A rule thus never sees plates, masks or mixing.
#pragma once

#include "src/blocks.hpp"

namespace vmp::detail {

class DensityFactor final : public Factor {
 public:
  DensityFactor(Model& model, FactorId id, std::shared_ptr<const Density> density,
                const std::optional<Plate>& components);

  double energy(Session& session, const Slice& slice) const override;
  void send(Session& session, int port, const Slice& slice, std::vector<Table>& message) const override;
  double magnitude(Session& session) const override;
  bool draw(Session& session, Random& random, double* values) const override;

 private:
  struct Pooled {
    Table sums;  ///< By cell: the children's summed statistics, then their number.
    Stamp child = 0, selector = 0;
    Index step = 0;
  };

  const Variable& child(const Session& session) const {
    return session.model().variables[ports_[0].variable()];
  }
  Index width() const { return ports_[0].width(); }
  bool is_mixture() const { return selector_ >= 0; }
  /// `slice` if both children and cells lie on its plate, and otherwise everything.
  Slice usable(const Slice& slice) const;

  const Table& pooled(Session& session, const Slice& slice) const;
  void pool_into_one_group(Session& session, Table& sums) const;
  void pool_by_group(Session& session, const Slice& slice, Table& sums) const;
  /// Calls `body(first, blocks, weights)` with the children's average in the first block.
  void each_pooled_block(Session& session, const Slice& slice,
                         const std::function<void(Index, Blocks&, const Column&)>& body) const;

  /// By cell, the energy as a linear function of the child's statistics: slopes, then the intercept.
  Table linear_form(Session& session, const Slice& slice) const;
  void send_to_child(Session& session, const Slice& slice, Table& message) const;
  void send_to_selector(Session& session, const Slice& slice, Table& message) const;

  std::shared_ptr<const Density> density_;
  Plates children_;  ///< The plates of the child's statistics.
  Plates groups_;    ///< The plates over which the parents vary.
  Plates cells_;     ///< The groups, then the components.
  IndexMap group_of_child_;
  std::vector<Access> ports_;  ///< Without the selector.
  VarId selector_ = -1;
  Index components_ = 1;
  IndexMap selector_of_child_;
};

/// Starts a mixture's selector so that the components begin with different children.
void seed_components(Session& session, Random& random, VarId selector, const Access& child,
                     const IndexMap& selector_of_child);

}  // namespace vmp::detail
