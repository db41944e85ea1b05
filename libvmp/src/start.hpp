#pragma once

#include "vmp/detail/session.hpp"

namespace vmp::detail {

/// Sets every variable to its prior or given start, then breaks symmetry unless `random` is null.
void start(Session& session, const std::map<VarId, Table>& given, Random* random, bool searching);

}  // namespace vmp::detail
