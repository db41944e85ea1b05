#pragma once

#include "vmp/detail/session.hpp"
#include "vmp/infer.hpp"

namespace vmp::detail {

struct FitData {
  std::shared_ptr<const Declarations> origin;  ///< Tells this graph's variables from another's.
  std::shared_ptr<const Model> model;
  Schedule schedule;
  State state{};
  std::vector<double> terms{};  ///< By variable.
  std::vector<double> trace{};
  Index sweeps = 0;
  Status status = Status::interrupted;
  int runs_done = 0;  ///< The restarts that need not be repeated on resuming; the kept run is one.

  double elbo() const;
  /// Refuses a variable that was not in the graph when it was fitted.
  VarId id_of(const Var& variable) const;
};

/// Changes with the variables, their plates and links, the constants and the data.
std::uint64_t fingerprint(const Declarations& graph);

}  // namespace vmp::detail
