// The textbook models of the cases in cases/, declared through the public API.
#pragma once

#include <nlohmann/json.hpp>
#include <vmp/vmp.hpp>

namespace vmp::test {

/// Nested lists as an array, with null for missing. Ragged lists are joined into one axis.
Array to_array(const nlohmann::json& values);

/// The graph of the case, with its data observed.
Graph oracle_model(const nlohmann::json& description);

}  // namespace vmp::test
