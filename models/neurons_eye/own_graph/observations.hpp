// A user's graph seen as a recording: each observed number is a row, with a unit, a time and a trial.
#pragma once

#include "neurons_eye/design/trials.hpp"
#include "neurons_eye/output/own_graph.hpp"
#include "neurons_eye/own_graph/means.hpp"

namespace vmp::neurons_eye::detail {

/// An observed variable whose mean depends on the features.
struct Response {
  Var variable;
  MeanFormula mean;
  Measure measure{};
  Index first_row = 0, first_unit = 0;
  std::vector<Index> elements{};  ///< For each of its rows. Missing values have none.
  std::vector<Index> examples{};  ///< For each of its units, one of the elements.
};

class Observations {
 public:
  /// Throws a ModelError if no held-out trial could test `z`.
  Observations(const Graph& graph, Var features, Plate repeats);

  /// Runs `work` while the held-out trials are missing from the graph.
  void without_held_out(const std::function<void()>& work) const;
  /// Says why, if `trials` are too few.
  std::string why_untested() const;
  const Trials& trials() const { return *trials_; }

  Var z;
  Plate trial;
  std::vector<Response> responses;
  Axes axes;
  Indices unit{}, time{};  ///< By row.
  std::shared_ptr<const Array> values;

 private:
  void find_responses(const Graph& graph);
  void add_rows(Response& response, Recording& recording, std::vector<double>& seen) const;

  std::vector<Var> hidden_;  ///< All that is observed in each bin of each trial.
  std::optional<Trials> trials_;
};

}  // namespace vmp::neurons_eye::detail
