// The members of a joint variable are read, drawn, started and held by their own names.
#pragma once

#include "src/fit/fit_data.hpp"

namespace vmp::detail {

Field member_field(const FitData& fit, VarId member, const std::string& quantity);
/// Its states, given those of the joint variable.
Array member_values(const Declarations& graph, VarId member, const Array& joint_values);
/// The same options, with joint variables in place of their members.
Options with_joint_variables(Options options);

}  // namespace vmp::detail
