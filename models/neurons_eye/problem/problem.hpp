// A recording with its settings, as graphs to fit.
#pragma once

#include <memory>

#include "neurons_eye/design/covariates.hpp"
#include "neurons_eye/design/design.hpp"
#include "neurons_eye/design/trials.hpp"
#include "recordings/stored/stored_recording.hpp"
#include "vmp/neurons_eye/result.hpp"
#include "vmp/plugin/plates.hpp"

namespace vmp::neurons_eye::detail {

/// What is known of a recording before its model is declared. It is of the units of all processes.
struct Survey {
  Survey(const EachPiece& each_piece, const Axes& own_axes, UnitShare own_share, const Settings& given);

  Axes axes;  ///< With this process's units.
  UnitShare share;
  Index observations = 0;
  Index own_cells = 0;  ///< The pairs of a unit and a time that it has rows of, if those come unit by unit.
  Array checksum;       ///< Of the rows, whatever their order.
  Settings settings;    ///< With every default filled in.
  CovariateScales scales;
  std::optional<Array> covariates;  ///< By time and on their scales, if they depend on nothing else.
  TrialList trials;
  Array mean_exposure;  ///< By unit, if rows have exposures.
};

/// Single counts: all those of some units.
struct CountRows {
  const Trials& trials;
  Indices unit, time;
  std::shared_ptr<const Array> count;
  plugin::IndexMap row_in_graph;
};

class Problem : public Survey {
 public:
  explicit Problem(Survey survey) : Survey(std::move(survey)) {}
  virtual ~Problem() = default;

  virtual const Design& design() const = 0;
  /// The model, with all counts observed.
  virtual Graph graph() const = 0;
  /// The same without the held-out trials.
  virtual Graph training_graph() const = 0;
  virtual void each_piece(const std::function<void(const CountRows&)>& visit) const = 0;
  /// Of this process's units.
  virtual PooledCounts pooled_counts() const = 0;
  /// Whether the graph has a total for each cell, rather than each count.
  virtual bool is_pooled() const = 0;
};

/// A row of the graph for each count. It takes over the recording's columns.
std::unique_ptr<Problem> problem_by_rows(Recording recording, Survey survey);
/// A total for each unit and time, so that memory does not grow with the repeats. The single counts stay in
/// `stored`.
std::unique_ptr<Problem> problem_by_cells(StoredRecording stored, Survey survey);

std::unique_ptr<Problem> make_problem(Recording recording, const Settings& settings);
/// By cells if the model allows it, and there are more than `most_rows` rows, most of which are repeats.
std::unique_ptr<Problem> make_problem(StoredRecording stored, const Settings& settings, const Shards& shards,
                                      Index most_rows);

}  // namespace vmp::neurons_eye::detail
