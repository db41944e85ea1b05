// One fit over several processes. Each declares the same graph, but with `Graph::shard` for one plate, and
// with only its own part of the data. Every process must then make the same calls in the same order.
#pragma once

#include <span>

#include "vmp/infer.hpp"

namespace vmp {

/// The processes of a fit, as one of them sees them. With MPI, `add_up` is `MPI_Allreduce`.
class Peers {
 public:
  virtual ~Peers() = default;

  virtual int rank() const = 0;  ///< From 0.
  virtual int size() const = 0;
  /// Replaces each number by its sum over all processes, which must get the very same result.
  virtual void add_up(std::span<double> numbers) = 0;
};

/// The posterior in a form that does not depend on how the data are divided. Every process gets all of it. It
/// leaves out the variables on rows of the data, such as a noise gain for each count, and does not identify
/// the data.
Snapshot portable_snapshot(const Fit& fit);

/// Restores a fit on any number of processes, from a portable snapshot or from the `Fit::snapshot` of a fit
/// without shards. What was left out is inferred from the rest, so the ELBO can differ a little.
Fit restore_portable(const Graph& graph, const Snapshot& snapshot);

}  // namespace vmp
