// What the steps so far have shown about each element of the shared variables.
#pragma once

#include <map>

#include "src/engine/sweeps/updates.hpp"

namespace vmp::detail {

class History {
 public:
  explicit History(double forgetting) : forgetting_(forgetting) {}

  /// Takes note of an `update_blended`, and shortens it for the elements that few minibatches inform. They
  /// forget by the count of their own minibatches, or they would lose each before the next came.
  void note_step(Session& session, VarId variable, const Slice& slice, const Blend& blend,
                 const Column& informed);

  /// From now on, keeps track of where the steps were heading.
  void watch() { is_watching_ = true; }
  /// A warning for each variable that is farther from there than the noise of the minibatches explains.
  std::vector<std::string> unsettled(const Model& model, const State& state) const;

 private:
  /// Columns and tables have a row for each element.
  struct Record {
    Column steps, informed;
    Column watched_share;     ///< The share of all data that the watched steps took.
    Column watched_informed;  ///< How many of them informed the element.
    /// Sums over those steps, weighed by their shares of the data: of where a whole step would have ended,
    /// and of the way there.
    Table targets, ways;
  };

  double forgetting_;
  bool is_watching_ = false;
  std::map<VarId, Record> records_;
};

}  // namespace vmp::detail
