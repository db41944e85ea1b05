// Keeps the messages to sums and products over a plate, so that a loop over that plate need not pass them
// down from the data at every step.
//
// Such a message depends on the factor's other variables, and on its own only through the point at which a
// bound touches. That point may stay where it is during a run of plain updates: each raises the bound, which
// equalled the ELBO when the run began. Anything that reads an energy or edits otherwise ends the run.
#pragma once

#include <set>

#include "src/engine/compile/model.hpp"

namespace vmp::detail {

class ReceivedMessages {
 public:
  /// While it lasts, bounds may keep their points.
  class PlainUpdate {
   public:
    PlainUpdate(ReceivedMessages& messages, VarId variable, Index step);
    PlainUpdate(const PlainUpdate&) = delete;
    PlainUpdate& operator=(const PlainUpdate&) = delete;
    ~PlainUpdate() { messages_.is_updating_ = false; }

   private:
    ReceivedMessages& messages_;
  };

  /// The message to `reduction`. It calls `compute` unless it has one that still holds.
  const Table& of(Beliefs& beliefs, VarId reduction, const std::function<Table()>& compute);

  void renew_bounds();
  void note_edit() {
    if (!is_updating_) renew_bounds();
  }

 private:
  struct Entry {
    std::vector<VarId> others, own;  ///< The latent variables that it depends on, outside and inside it.
    bool may_hold_bound = false;
    std::vector<Stamp> other_stamps{}, own_stamps{};
    std::uint64_t run = 0;
    Table message{};
  };

  static Entry entry_for(const Structure& graph, VarId reduction);

  std::map<VarId, Entry> entries_;
  std::uint64_t run_ = 1;
  std::set<std::pair<VarId, Index>> updated_;  ///< The steps that this run has updated.
  bool is_updating_ = false;
};

}  // namespace vmp::detail
