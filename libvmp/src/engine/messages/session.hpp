// Message passing on one state of a model.
#pragma once

#include "src/engine/compile/model.hpp"
#include "src/engine/messages/numbers.hpp"
#include "src/engine/messages/received.hpp"

namespace vmp::detail {

/// The whole posterior. A copy is cheap: beliefs are shared until one is edited.
struct State {
  std::vector<std::shared_ptr<Tracked>> beliefs;  ///< By variable; null unless it is latent.
  /// By loop and step: whether sweeps skip it. It still counts in the ELBO.
  std::vector<std::vector<bool>> skipped;
};

class Session final : public Beliefs {
 public:
  /// With blank beliefs.
  explicit Session(const Model& model);
  Session(const Model& model, State state);

  const Model& model() const { return *model_; }
  const State& state() const { return state_; }
  /// Goes back to an earlier state of this session.
  void restore(State state);

  const Structure& graph() const override { return *model_; }
  /// Deterministic variables are brought up to date first.
  const Tracked& operator[](VarId variable) override;
  Stamp stamp(VarId variable, const Slice& slice = {}) override;
  std::vector<Table> messages(VarId variable, const Slice& slice = {},
                              const FactorFilter& filter = {}) override;
  /// The same in either kind of number.
  template <class Number>
  MessageOf<Number> messages_in(VarId variable, const Slice& slice = {}, const FactorFilter& filter = {});
  double local_elbo(const std::vector<VarId>& variables, const Slice& slice = {},
                    const FactorFilter& filter = {}) override;
  bool is_skipped(const Slice& slice) const override;
  std::any& cache_slot(const void* owner) override { return caches_[owner]; }

  /// For writing to `slice` of a latent variable, which counts as changed from now on.
  Tracked& edit(VarId variable, const Slice& slice = {});
  void replace(VarId variable, Belief belief, double entropy);
  /// Gives a variable these natural parameters on `slice`. Throws unless they are a distribution.
  void set(VarId variable, const Slice& slice, const std::vector<Table>& natural);
  /// The same, but returns false instead. The belief is then spoiled, and must be restored.
  bool try_set(VarId variable, const Slice& slice, const std::vector<Table>& natural);
  /// As those two, for a variable that keeps remainders.
  void set_precisely(VarId variable, const Slice& slice, const std::vector<TableOf<Precise>>& natural);
  bool try_set_precisely(VarId variable, const Slice& slice, const std::vector<TableOf<Precise>>& natural);
  /// Coordinate ascent: sets a variable to the sum of its messages.
  void set_to_messages(VarId variable, const Slice& slice = {});
  /// Sets a variable to what its parents alone say.
  void set_to_prior(VarId variable, const Slice& slice = {});
  void skip(const Slice& slice, bool skipped);

  /// These two are of this process's elements alone.
  double entropy(VarId variable, const Slice& slice = {});
  double energy(FactorId factor, const Slice& slice = {});
  /// Each random variable's expected log density plus its entropy; 0 for the others.
  std::vector<double> elbo_terms();

  /// By variable: whether it may change. All may at first.
  std::vector<bool> free;
  /// By variable: the weight of its prior in messages and energies, which a search may lower for a while.
  std::vector<double> prior_shares;

 private:
  struct Derived {
    Tracked belief;
    std::vector<std::vector<Stamp>> input_stamps;  ///< By step.
    Stamp checked_at = 0;                          ///< `changes_` when it was last up to date.
  };

  const Tracked& derive(VarId variable);
  template <class Number>
  void add_messages(VarId variable, const Slice& slice, const FactorFilter& filter, MessageOf<Number>& sum);
  /// In the sender's kind of number, whichever `sum` has.
  template <class Number>
  void add_message(VarId variable, const Edge& edge, const Slice& slice, MessageOf<Number>& sum);
  template <class Number>
  void send(const Edge& edge, const Slice& slice, MessageOf<Number>& sum);
  void set_colours_to_messages(VarId variable, const Slice& slice);
  Tracked& unshare(VarId variable);
  bool refresh_moments(VarId variable, const Slice& slice);
  void restamp(Tracked& belief, const Vertex& variable, const Slice& slice);
  [[noreturn]] void explain_failure(VarId variable, const Slice& slice);

  const Model* model_;
  State state_;
  Stamp clock_ = 1;
  Stamp changes_ = 1;  ///< Counts the edits of latent variables, and the returns to earlier states.
  ReceivedMessages received_;
  std::unordered_map<VarId, Derived> derived_;
  std::unordered_map<VarId, std::vector<Table>> scratch_;
  std::unordered_map<const void*, std::any> caches_;
};

/// `slice` if the variable is updated along its plate, and otherwise everything.
inline Slice own_slice(const Variable& variable, const Slice& slice) {
  return slice.plate && slice.plate == variable.loop ? slice : Slice{};
}

}  // namespace vmp::detail
