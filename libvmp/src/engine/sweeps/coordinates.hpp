// The posteriors of some variables as one vector, so that a sweep can be treated as a map between vectors.
#pragma once

#include "src/engine/messages/session.hpp"

namespace vmp::detail {

/// Natural parameters, then the moments that pair with them, then any other tables.
using Point = Eigen::VectorXd;

/// Whether natural parameters alone fix the variable's posterior. Otherwise an update refines the last one.
bool is_set_by_natural(const Vertex& variable);

/// Those of `variables` that need no coordinates, since an update made before all others restores them: the
/// pooled ones, and large ones with exact updates that do not read each other. None is among `except`.
std::vector<VarId> followers(const Model& model, const std::vector<VarId>& variables,
                             const std::vector<VarId>& except = {});

/// Adds `change` to the natural parameters of the first parts of a variable on these slices, and recomputes
/// its moments. False if they are then no distribution, in which case the session must be restored.
bool add_to_natural(Session& session, VarId variable, const std::vector<Slice>& slices,
                    const std::vector<Table>& change);

class Coordinates {
 public:
  /// Of the steps that a sweep with this `focus` visits.
  Coordinates(Session& session, std::vector<VarId> variables, const Slice& focus = {});

  Index size() const { return size_; }
  /// The same over all shards.
  Index whole_size() const { return whole_size_; }
  const Shards& shards() const { return shards_; }
  /// Measured from where the session was at first, so that small changes of large numbers keep their digits.
  Point read(Session& session) const;

  /// The Fisher product of two small changes: a change of one standard deviation has length 1. The
  /// tables that have no such product add the mean square of their relative changes.
  double product(const Point& left, const Point& right) const;

  /// As `add_to_natural`, for every variable that is set by its natural parameters.
  bool move(Session& session, const Point& change) const;
  /// Sets every table to that of `base` plus `change`. That is a posterior only to first order.
  void shift(Session& session, const State& base, const Point& change) const;
  /// What `move` leaves out of `change`.
  Point unpaired(Point change) const;
  /// The share of `change` that falls on the first part of a variable, as tables.
  Belief part_of(const Point& change, const State& base, VarId variable) const;
  /// Calls `visit(element, position of a natural parameter, position of its moment)` over that part.
  void each_pair(VarId variable, const std::function<void(Index, Index, Index)>& visit) const;

 private:
  /// Some rows of one table.
  struct Piece {
    VarId variable;
    std::vector<Table> Belief::*tables;
    std::size_t table;
    std::vector<Index> rows;
    Index offset, size;
  };

  void add_pieces(Session& session, VarId variable, std::vector<Table> Belief::*tables);
  void weigh_unpaired(const Model& model);
  Point read_tables(Session& session, bool remainders) const;
  void add(const Piece& piece, const Point& change, Table& table) const;
  std::vector<Slice> visited(const Session& session, VarId variable) const;

  std::vector<VarId> variables_;
  Slice focus_;
  std::vector<Piece> pieces_;
  Shards shards_;
  Index pairs_ = 0, size_ = 0, whole_size_ = 0;
  Index sharded_pairs_ = 0;           ///< They come first.
  Point unpaired_weights_;            ///< In `product`, of the coordinates after the pairs.
  Point origin_, origin_remainders_;  ///< The second is empty unless the run is in twice the precision.
};

}  // namespace vmp::detail
