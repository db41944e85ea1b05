// Message passing on one state of a model.
#pragma once

#include <any>

#include "vmp/detail/model.hpp"

namespace vmp::detail {

/// The whole posterior. A copy is cheap: beliefs are shared until one is edited.
struct State {
  std::vector<std::shared_ptr<Belief>> beliefs;  ///< By variable; null unless it is latent.
  /// By loop and step: sweeps skip a step that rests, though it still counts in the ELBO.
  std::vector<std::vector<bool>> resting;
};

/// Which factors to hear from.
using FactorFilter = std::function<bool(FactorId)>;

inline FactorFilter all_but(FactorId left_out) {
  return [left_out](FactorId factor) { return factor != left_out; };
}
inline FactorFilter only(FactorId chosen) {
  return [chosen](FactorId factor) { return factor == chosen; };
}

class Session {
 public:
  /// With blank beliefs.
  explicit Session(const Model& model);
  Session(const Model& model, State state);

  const Model& model() const { return *model_; }
  const State& state() const { return state_; }
  /// Goes back to an earlier state of this session.
  void restore(State state) { state_ = std::move(state); }

  /// Deterministic variables are brought up to date first.
  const Belief& belief(VarId variable);
  /// For writing to `slice` of a latent variable, which counts as changed from now on.
  Belief& edit(VarId variable, const Slice& slice = {});
  /// Changes when the variable does, or its given step along `plate`.
  Stamp stamp(VarId variable, const std::optional<Plate>& plate = {}, Index step = 0);

  /// The sum of the messages to a variable, valid on `slice`.
  std::vector<Table> collect(VarId variable, const Slice& slice = {}, const FactorFilter& filter = {});
  /// Gives a variable these natural parameters on `slice`.
  void set(VarId variable, const Slice& slice, const std::vector<Table>& natural);
  /// Coordinate ascent: sets a variable to the sum of its messages.
  void update(VarId variable, const Slice& slice = {});
  /// Runs the variable's own Update if it has one, and otherwise `update`.
  void advance(VarId variable, const Slice& slice = {});
  /// Sets a variable to what its parents alone say.
  void reset_to_prior(VarId variable, const Slice& slice = {});

  double entropy(VarId variable, const Slice& slice = {});
  double energy(FactorId factor, const Slice& slice = {});
  /// Each random variable's expected log density plus its entropy; 0 for the others.
  std::vector<double> elbo_terms();
  /// The terms of the ELBO that involve `slice` of these variables.
  double local_elbo(const std::vector<VarId>& variables, const Slice& slice = {},
                    const FactorFilter& filter = {});

  bool rests(const Slice& slice) const;
  void set_resting(const Slice& slice, bool resting);

  /// Working memory of a factor or update. Its contents must be checked against stamps.
  template <class Cache>
  Cache& cache(const void* owner) {
    std::any& slot = caches_[owner];
    if (!slot.has_value()) slot = std::make_shared<Cache>();
    return *std::any_cast<std::shared_ptr<Cache>&>(slot);
  }

 private:
  struct Derived {
    Belief belief;
    std::vector<std::vector<Stamp>> input_stamps;  ///< By step.
  };

  const Belief& derive(VarId variable);
  void add_messages(VarId variable, const Slice& slice, const FactorFilter& filter, std::vector<Table>& sum);
  Belief& unshare(VarId variable);
  void refresh_moments(VarId variable, const Slice& slice);
  void restamp(Belief& belief, const Variable& variable, const Slice& slice);
  [[noreturn]] void explain_failure(VarId variable, const Slice& slice);

  const Model* model_;
  State state_;
  Stamp clock_ = 1;
  std::unordered_map<VarId, Derived> derived_;
  std::unordered_map<VarId, std::vector<Table>> scratch_;
  std::unordered_map<const void*, std::any> caches_;
};

}  // namespace vmp::detail
