// What must hold before several processes can fit one graph.
#pragma once

#include "src/engine/compile/model.hpp"

namespace vmp::detail {

/// For a plate of which this process has `size` elements, at `positions` or else after the lower ranks'.
Sharding divide(const std::string& plate, Index size, const Shards& shards,
                std::vector<Index> positions = {});

/// Throws a ModelError unless the shards are independent given the rest, and all processes declare that
/// alike.
void check_shards(const Declarations& graph);

/// Throws a ModelError if nodes have adapted to each process's data in ways that would put them out of step.
void check_compiled_alike(const Model& model);

}  // namespace vmp::detail
