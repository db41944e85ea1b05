#pragma once

#include "src/engine/messages/session.hpp"
#include "vmp/infer.hpp"

namespace vmp::detail {

/// Of snapshots, and of the files that hold them.
inline constexpr int format_version = 2;

struct Calibration;

struct FitData {
  std::shared_ptr<const Declarations> origin;  ///< Tells this graph's variables from another's.
  std::shared_ptr<const Model> model;
  Schedule schedule;
  std::vector<bool> held;  ///< By variable: whether its posterior came from another fit.
  State state{};
  std::vector<double> terms{};  ///< By variable.
  std::vector<double> trace{};
  Index sweeps = 0;
  Status status = Status::interrupted;
  int runs_done = 0;  ///< The restarts that need not be repeated on resuming; the kept run is one.
  /// For a fit by minibatches: their plate, and the fingerprint of the graph with all its data.
  std::optional<Plate> parts{};
  std::uint64_t whole_graph = 0;
  std::shared_ptr<const Calibration> calibration{};
  std::vector<std::string> warnings{};

  double elbo() const;
  /// Whether a fit by minibatches left the variable out.
  bool is_local(VarId variable) const { return parts && reaches(origin->variables[variable].plates, *parts); }
  /// Refuses a fit by minibatches, whose model has no data, for `work` that would read them.
  void require_data(const std::string& work) const;
  /// Refuses a variable that was not in the graph when it was fitted.
  VarId id_of(const Var& variable) const;
};

/// The derived schedule without the held variables.
Schedule schedule_without(const Model& model, const std::vector<bool>& held);

}  // namespace vmp::detail
