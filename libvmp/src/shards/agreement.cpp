#include "src/shards/agreement.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "src/minibatch/division.hpp"
#include "src/support/hash.hpp"

namespace vmp::detail {
namespace {

/// The first variable for which `describe` adds different things in different processes.
std::optional<VarId> first_difference(const Declarations& graph,
                                      const std::function<void(VarId, Hash&)>& describe) {
  const Shards shards(Plates{*graph.sharded()});
  std::vector<std::uint64_t> hashes;
  for (VarId id = 0; id < std::ssize(graph.variables); ++id) {
    Hash hash;
    describe(id, hash);
    hashes.push_back(hash.value());
  }
  const std::vector<std::string> all =
      shards.gather({reinterpret_cast<const char*>(hashes.data()), hashes.size() * sizeof(std::uint64_t)});
  for (const std::string& other : all) {
    if (other == all.front()) continue;
    const auto byte = std::ranges::mismatch(other, all.front()).in1 - other.begin();
    return static_cast<VarId>(std::min(byte / sizeof(std::uint64_t), hashes.size() - 1));
  }
  return {};
}

}  // namespace

Sharding divide(const std::string& plate, Index size, const Shards& shards, std::vector<Index> positions) {
  std::vector<double> sizes(shards.size());
  sizes[shards.rank()] = static_cast<double>(size);
  shards.add_up(sizes);
  Sharding sharding{shards.peers(), static_cast<Index>(std::reduce(sizes.begin(), sizes.end())),
                    static_cast<Index>(std::reduce(sizes.begin(), sizes.begin() + shards.rank()))};
  if (!shards.any(!positions.empty())) return sharding;

  std::vector<double> owners(sharding.whole_size);
  for (const Index position : positions)
    if (position >= 0 && position < sharding.whole_size) ++owners[position];
  shards.add_up(owners);
  if (shards.any(std::ssize(positions) != size) || std::ranges::count(owners, 1) != sharding.whole_size) {
    throw InputError(
        fmt::format("the positions of plate '{}' must be one for each element, and together be 0 to {}",
                    plate, sharding.whole_size - 1));
  }
  sharding.positions = std::move(positions);
  return sharding;
}

void check_shards(const Declarations& graph) {
  for (VarId id = 0; id < std::ssize(graph.variables); ++id) {
    if (const std::string cause = why_inseparable(graph, id, *graph.sharded()); !cause.empty())
      graph.refuse(id, fmt::format("plate '{}' cannot be sharded, since {}", graph.sharded()->name(), cause));
  }
  const std::optional<VarId> odd = first_difference(graph, [&](VarId id, Hash& hash) {
    const VariableDeclaration& variable = graph.variables[id];
    hash.add(variable.is_random() ? variable.name : "");
    hash.add(whole_count(variable.plates));
    hash.add(variable.values ? 1 : 0);
    if (variable.values && !Shards(variable.plates))
      hash.add_bytes(variable.values->data(), variable.values->size() * sizeof(double));
  });
  if (!odd) return;
  // A constant has no name, but the variable that it was given to has.
  VarId named = *odd;
  while (named > 0 && !graph.variables[named].is_random()) --named;
  graph.refuse(named,
               "the processes declare it differently. Sizes, constants and data that are not on the sharded "
               "plate must be the same in all");
}

void check_compiled_alike(const Model& model) {
  const std::optional<VarId> odd = first_difference(model.graph, [&](VarId id, Hash& hash) {
    const Vertex& variable = model.variables[id];
    if (!variable.is_latent()) return;
    for (const Part& part : variable.parts) hash.add(total_width(part.statistics));
    for (const auto& move : variable.moves)
      for (const VarId moved : move->variables()) hash.add(moved);
    hash.add((variable.pooled ? 1 : 0) + (variable.search ? 2 : 0));
  });
  if (odd) {
    model.graph.refuse(*odd,
                       "its node treats it differently in different processes, as their data differ in kind. "
                       "Give each process more of the data");
  }
}

}  // namespace vmp::detail
