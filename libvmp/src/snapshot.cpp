// A fit as named arrays. Saved files fix these names and layouts for good: docs/architecture.md lists them.
#include <fmt/format.h>

#include <bit>

#include "src/hash.hpp"
#include "src/start.hpp"
#include "vmp/detail/fit_data.hpp"

namespace vmp {
namespace {

using namespace detail;

void add_plate(Hash& hash, const Plate& plate) {
  hash.add(plate.name());
  hash.add(plate.size());
  for (const Link& link : plate.detail().links) {
    add_plate(hash, link.plate);
    hash.add_bytes(link.index.data(), link.index.size() * sizeof(std::int32_t));
  }
}

Array fingerprint_array(const Declarations& graph) {
  const std::uint64_t value = fingerprint(graph);
  return {static_cast<double>(value >> 32), static_cast<double>(value & UINT32_MAX)};
}

/// Column by column, as tables lie in memory.
Array to_array(const Table& table) {
  return Array(std::vector<double>(table.data(), table.data() + table.size()))
      .reshaped({table.cols(), table.rows()});
}

template <class AnyBelief, class Visit>
void each_table(const std::string& name, AnyBelief& belief, const Visit& visit) {
  const auto each = [&](const char* kind, auto& tables) {
    for (std::size_t i = 0; i < tables.size(); ++i)
      visit(fmt::format("variables/{}/{}/{}", name, kind, i), tables[i]);
  };
  each("natural", belief.natural);
  each("moments", belief.moments);
  each("extra", belief.extra);
}

/// The named array, which must have `size` values unless that is negative.
const Array& entry(const Snapshot& snapshot, const std::string& name, Index size) {
  const auto found = snapshot.find(name);
  if (found == snapshot.end() || (size >= 0 && found->second.size() != size)) {
    throw InputError(fmt::format(
        "the saved fit is damaged or of another graph: '{}' is missing or has the wrong size", name));
  }
  return found->second;
}

Index whole_number(const Snapshot& snapshot, const std::string& name, double limit) {
  const double value = entry(snapshot, name, 1)[0];
  if (!(value >= 0 && value <= limit))
    throw InputError(fmt::format("the saved fit is damaged: '{}' is {}", name, value));
  return static_cast<Index>(value);
}

}  // namespace

std::uint64_t detail::fingerprint(const Declarations& graph) {
  Hash hash;
  std::vector<const PlateData*> hashed;
  for (const VariableDeclaration& variable : graph.variables) {
    if (variable.is_random()) hash.add(variable.name + ":" + variable.family->name());
    for (const Plate& plate : variable.plates) {
      hash.add(plate.name());
      if (std::ranges::count(hashed, &plate.detail()) > 0) continue;
      hashed.push_back(&plate.detail());
      add_plate(hash, plate);
    }
    for (const Port& input : variable.inputs) hash.add(input.variable);
    if (!variable.values) continue;
    for (const double value : *variable.values) hash.add(std::isnan(value) ? 1 : std::bit_cast<Index>(value));
  }
  for (const FactorDeclaration& factor : graph.factors)
    for (const Port& port : factor.ports) hash.add(port.variable);
  return hash.value();
}

Snapshot Fit::snapshot() const {
  const Model& model = *data_->model;
  Snapshot snapshot{{"fingerprint", fingerprint_array(model.graph)},
                    {"trace", data_->trace},
                    {"sweeps", static_cast<double>(data_->sweeps)},
                    {"status", static_cast<double>(data_->status)},
                    {"runs", static_cast<double>(data_->runs_done)}};
  for (std::size_t id = 0; id < model.variables.size(); ++id) {
    if (!model.variables[id].is_latent()) continue;
    const std::string& name = model.variables[id].name;
    const Belief& belief = *data_->state.beliefs[id];
    each_table(name, belief,
               [&](const std::string& key, const Table& table) { snapshot[key] = to_array(table); });
    snapshot["variables/" + name + "/entropy"] = belief.entropy;
  }
  for (std::size_t loop = 0; loop < model.loops.size(); ++loop) {
    snapshot["resting/" + model.loops[loop].name()] = data_->state.resting[loop];
  }
  return snapshot;
}

Fit restore(const Graph& graph, const Snapshot& snapshot) {
  if (entry(snapshot, "fingerprint", 2) != fingerprint_array(*graph.detail())) {
    throw InputError("the saved fit is of another graph, or of other data");
  }
  const auto model = std::make_shared<const Model>(*graph.detail(), Model::Purpose::inference);
  Session session(*model);
  start(session, {}, nullptr, false);  // Gives every table its size.
  for (VarId id = 0; id < std::ssize(model->variables); ++id) {
    if (!model->variables[id].is_latent()) continue;
    const std::string& name = model->variables[id].name;
    Belief& belief = session.edit(id);
    each_table(name, belief, [&](const std::string& key, Table& table) {
      std::ranges::copy(entry(snapshot, key, table.size()), table.data());
    });
    std::ranges::copy(entry(snapshot, "variables/" + name + "/entropy", std::ssize(belief.entropy)),
                      belief.entropy.begin());
  }
  for (const Plate& loop : model->loops) {
    const Array& resting = entry(snapshot, "resting/" + loop.name(), loop.size());
    for (Index step = 0; step < loop.size(); ++step) session.set_resting({loop, step}, resting[step] != 0);
  }
  const Array& trace = entry(snapshot, "trace", -1);
  return Fit(std::make_shared<const FitData>(
      FitData{.origin = graph.detail(),
              .model = model,
              .schedule = model->schedule,
              .state = session.state(),
              .terms = session.elbo_terms(),
              .trace = {trace.begin(), trace.end()},
              .sweeps = whole_number(snapshot, "sweeps", 1e18),
              .status = static_cast<Status>(whole_number(snapshot, "status", 2)),
              .runs_done = static_cast<int>(whole_number(snapshot, "runs", INT32_MAX))}));
}

}  // namespace vmp
