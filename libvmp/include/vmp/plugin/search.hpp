// Joint moves and searches. They only propose: the runtime keeps a change if it did not lower the ELBO,
// undoes it otherwise, and ignores any change to a variable that is held.
#pragma once

#include "vmp/plugin/factor.hpp"
#include "vmp/plugin/shards.hpp"

namespace vmp::plugin {

/// A copy of the posterior, to change.
class Trial : public Beliefs {
 public:
  /// False for a variable that is observed, held, or left out of the user's order.
  virtual bool is_free(VarId variable) const = 0;
  /// Gives `slice` of a variable these natural parameters.
  virtual void set(VarId variable, const Slice& slice, const std::vector<Table>& natural) = 0;
  /// Gives a variable that its factor pools a whole new belief.
  virtual void replace(VarId variable, Belief belief, double entropy) = 0;
  /// Updates `slice` of one variable from its messages, leaving all others as they are.
  virtual void update(VarId variable, const Slice& slice = {}) = 0;
};

/// New posteriors for several variables at once, where updating them in turn would creep.
class Move {
 public:
  virtual ~Move() = default;

  /// All that it changes. It is tried in place of the first one's update, if all are free.
  virtual std::vector<VarId> variables() const = 0;
  /// `share` is 1 at first. While the ELBO falls, the runtime undoes the change and asks for a shorter one.
  /// Return false to give up: the variable's next move, or its plain update, then takes over.
  virtual bool propose(Trial& trial, const Slice& slice, double share) const = 0;
};

/// What a search can do. The posterior may be changed only in `Search::start`, and inside `attempt`.
class Explorer : public Trial {
 public:
  using Mark = std::shared_ptr<const void>;

  /// What the user asked for.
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
  /// Updates these variables, or all, visiting only the step `focus` of its loop. Returns the ELBO.
  virtual double sweep(const std::vector<VarId>& variables = {}, const Slice& focus = {}) = 0;
  /// Updates one variable as a sweep would, with its moves.
  virtual void advance(VarId variable, const Slice& slice = {}) = 0;
  /// Sets a variable as it is before any data are seen.
  virtual void restart(VarId variable, const Slice& slice = {}) = 0;
  /// Runs `work` as if the variable's prior weighed only `share` of what it does.
  virtual void loosen(VarId variable, double share, const std::function<void()>& work) = 0;
  virtual void skip(const Slice& slice, bool skipped) = 0;
  /// A posterior to come back to. It is cheap, since tables are shared until they change.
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

/// A graph while it is compiled for its data: the moment at which plug-ins offer what they have.
class Binding : public Structure {
 public:
  /// Then there are no data, and every belief will be a point mass.
  virtual bool is_sampling() const = 0;
  virtual void add_move(std::shared_ptr<const Move> move) = 0;
  /// A variable keeps the first search that it is given.
  virtual void add_search(VarId variable, std::shared_ptr<const Search> search) = 0;
  /// Has a variable begin with what `start` gives it, rather than with its prior.
  virtual void set_start(VarId variable, std::function<void(Trial&)> start) = 0;
  /// False for a variable whose every element must be able to take a message of its own.
  virtual bool may_pool(VarId variable) const = 0;
  /// For a factor that stores a parent of its own by groups, the elements of `plates`. The moments are then
  /// sums over `sizes` elements each, `family` reports it, and only a start and moves can change it.
  virtual void pool(VarId variable, FamilyPtr family, const Plates& plates, Column sizes) = 0;
};

}  // namespace vmp::plugin
