// Which entries of a variable are tilted together. See responses.hpp for the words.
#pragma once

#include "src/calibrate/responses.hpp"
#include "src/calibrate/tilts.hpp"
#include "vmp/calibrate.hpp"

namespace vmp::detail {

class ProbePlan {
 public:
  explicit ProbePlan(const CalibrationOptions& options) : options_(options) {}

  /// Gives each entry its probe, block and tilt, and sizes `own`. Call it in the order of the variables.
  Responses plan(const Session& session, VarId variable, const MeanMap& mean);

  Index probes() const { return probes_; }
  bool shares_probes() const { return !first_blocks_.empty(); }

 private:
  Index first_block(const Plates& shared);

  const CalibrationOptions& options_;
  Index probes_ = 0, blocks_ = 0;
  std::vector<std::pair<Plates, Index>> first_blocks_;  ///< For each set of plates that share probes.
};

}  // namespace vmp::detail
