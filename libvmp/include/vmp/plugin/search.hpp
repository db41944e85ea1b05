// Joint moves and searches. They only propose: the runtime keeps a change if it did not lower the ELBO,
// undoes it otherwise, and ignores any change to a variable that is held.
#pragma once

#include "vmp/plugin/factor.hpp"
#include "vmp/plugin/shards.hpp"

namespace vmp::plugin {

/// The posterior, open to changes that the runtime can undo.
class Trial : public Beliefs {
 public:
  /// False for a variable that is observed, held, or left out of the user's order.
  virtual bool is_free(VarId variable) const = 0;
  /// Gives `slice` of a variable these natural parameters.
  virtual void set(VarId variable, const Slice& slice, const std::vector<Table>& natural) = 0;
  /// Replaces the whole belief of a variable that is stored by groups: see `Binding::pool`.
  virtual void replace(VarId variable, Belief belief, double entropy) = 0;
  /// Updates `slice` of one variable from its messages, leaving all others as they are.
  virtual void update(VarId variable, const Slice& slice = {}) = 0;
};

/// A joint update of several variables, for where updating them in turn would converge slowly.
class Move {
 public:
  virtual ~Move() = default;

  /// The variables that it changes. It is tried in place of the first one's update, if all are free.
  virtual std::vector<VarId> variables() const = 0;
  /// Sets the new posteriors in `trial`, going `share` of the full step. That is 1 at first; while the ELBO
  /// falls, the runtime undoes the change and asks again with less. Return false to give up: the variable's
  /// next move, or its plain update, then takes over.
  virtual bool propose(Trial& trial, const Slice& slice, double share) const = 0;
};

/// What a search can do. The posterior may be changed only in `Search::start`, and inside `attempt`.
class Explorer : public Trial {
 public:
  using Mark = std::shared_ptr<const void>;

  /// The user's options that bear on a search.
  struct Brief {
    bool searching;  ///< False if the search is off, or if the user gave a start.
    double tolerance;
    Index max_sweeps;
  };

  virtual const Brief& brief() const = 0;
  virtual Random& random() = 0;
  /// The free variables, in the order of a sweep.
  virtual const std::vector<VarId>& order() const = 0;
  virtual double elbo() = 0;

  /// Keeps what `change` does only if the ELBO then has risen by more than the margin that it returns.
  virtual bool attempt(const std::function<double()>& change) = 0;
  /// Makes one sweep over `variables`, or over all if that is empty. In the loop over the plate of `focus`,
  /// it visits only that step. Returns the ELBO.
  virtual double sweep(const std::vector<VarId>& variables = {}, const Slice& focus = {}) = 0;
  /// Updates one variable as a sweep would, with its moves.
  virtual void advance(VarId variable, const Slice& slice = {}) = 0;
  /// Resets a variable to its prior, or to the start that `Binding::set_start` gave it.
  virtual void restart(VarId variable, const Slice& slice = {}) = 0;
  /// Runs `work` with the variable's prior weakened: the message from it is multiplied by `share`.
  virtual void loosen(VarId variable, double share, const std::function<void()>& work) = 0;
  /// Has later sweeps skip one step of a loop, as for a feature that is not in use; or visit it again.
  virtual void skip(const Slice& slice, bool skipped) = 0;
  /// Saves the present posterior, for `rewind` to restore. It is cheap, since tables are shared until they
  /// change.
  virtual Mark mark() = 0;
  virtual void rewind(const Mark& mark) = 0;
};

/// Looks for a better optimum of one variable than sweeps alone would reach.
class Search {
 public:
  virtual ~Search() = default;

  /// Moves the variable away from a symmetric start. It is not called for a fit that resumes.
  virtual void start(Explorer& /*explorer*/) const {}
  /// Attempts changes until none helps. Searches take turns for as long as any gains.
  virtual void improve(Explorer& /*explorer*/) const {}
};

/// A graph while it is being compiled for its data, which is when plug-ins add their moves, searches and
/// starts.
class Binding : public Structure {
 public:
  /// True if the graph is compiled to be sampled from. There are then no data, and every belief is a point
  /// mass.
  virtual bool is_sampling() const = 0;
  virtual void add_move(std::shared_ptr<const Move> move) = 0;
  /// A variable keeps the first search that it is given.
  virtual void add_search(VarId variable, std::shared_ptr<const Search> search) = 0;
  /// Has a variable begin with what `start` gives it, rather than with its prior.
  virtual void set_start(VarId variable, std::function<void(Trial&)> start) = 0;
  /// Whether `pool` may be used on the variable. False if each of its elements needs a posterior of its own.
  virtual bool may_pool(VarId variable) const = 0;
  /// Lets a factor store one of its parents by groups, such as per-count noise by unit. The groups are the
  /// elements of `plates`, and `sizes` counts the elements in each. The moments are then sums over each
  /// group, `family` reports the posterior, and only a start and moves can change it.
  virtual void pool(VarId variable, FamilyPtr family, const Plates& plates, Column sizes) = 0;
};

}  // namespace vmp::plugin
