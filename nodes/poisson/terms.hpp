#pragma once

#include "vmp/nodes/detail/poisson_totals.hpp"
#include "vmp/plugin/declaring.hpp"

namespace vmp::detail {

/// Whether a factor of a rate's normal form is a gain raised to a switch or to data, or a product of those.
bool is_fused_power(const Expr& factor);

/// Adds a ProductFactor for the rate with this normal form.
void add_product_factor(Declaring& variable, const Expr& rate, std::shared_ptr<const Repeats> repeats = {});

}  // namespace vmp::detail
