#include <fmt/format.h>

#include <algorithm>

#include "src/engine/sweeps/coordinates.hpp"
#include "src/engine/sweeps/start.hpp"
#include "src/fit/fit_data.hpp"
#include "src/fit/snapshot.hpp"
#include "vmp/shards.hpp"

namespace vmp {
namespace {

using namespace detail;

/// Rows that are linked to the sharded plate have no order across processes.
bool is_portable(const Vertex& variable) {
  const auto is_sharded_rows = [](const Plate& plate) {
    return plate.detail().sharding && !plate.links().empty();
  };
  return variable.is_latent() && is_set_by_natural(variable) &&
         std::ranges::none_of(variable.plates, is_sharded_rows);
}

std::string natural_key(const Vertex& variable, std::size_t part) {
  return fmt::format("variables/{}/natural/{}", variable.name, part);
}

std::vector<Table> own_natural(const Vertex& variable, const Snapshot& snapshot) {
  std::vector<Table> natural;
  for (const Part& part : variable.parts) {
    const Index rows = whole_count(part.plates), width = total_width(part.statistics);
    const double* whole = entry(snapshot, natural_key(variable, natural.size()), rows * width).data();
    const std::vector<Index> elements = whole_elements(part.plates);
    Table& own = natural.emplace_back(std::ssize(elements), width);
    for (Index i = 0; i < own.size(); ++i) own(i) = whole[i / own.rows() * rows + elements[i % own.rows()]];
  }
  return natural;
}

}  // namespace

Snapshot portable_snapshot(const Fit& fit) {
  const FitData& data = fit.detail();
  data.require_data("portable_snapshot");
  Snapshot snapshot = standing_of(data);
  snapshot["portable"] = 1.0;
  for (VarId id = 0; id < data.model->size(); ++id) {
    const Vertex& variable = data.model->variables[id];
    for (std::size_t p = 0; is_portable(variable) && p < variable.parts.size(); ++p) {
      const Plates& plates = variable.parts[p].plates;
      const Table& own = data.state.beliefs[id]->natural[p];
      const std::vector<Index> elements = whole_elements(plates);
      Array whole = Array::filled({own.cols(), whole_count(plates)});
      for (Index i = 0; i < own.size(); ++i) whole(i / own.rows(), elements[i % own.rows()]) = own(i);
      Shards(plates).add_up({whole.data(), static_cast<std::size_t>(whole.size())});
      snapshot[natural_key(variable, p)] = std::move(whole);
    }
  }
  return snapshot;
}

Fit restore_portable(const Graph& graph, const Snapshot& snapshot) {
  constexpr Index most_sweeps = 100;
  const auto model = std::make_shared<const Model>(
      *graph.detail(), compilation_of(snapshot, *graph.detail(), format_of(snapshot)));
  Session session(*model);
  std::vector<bool> is_given(model->size());
  start_all(session, [&](VarId id) {
    const Vertex& variable = model->variables[id];
    const bool is_on_rows =
        std::ranges::any_of(variable.plates, [](const Plate& plate) { return !plate.links().empty(); });
    is_given[id] = is_portable(variable) && (!is_on_rows || snapshot.contains(natural_key(variable, 0)));
    if (is_given[id]) session.set(id, {}, own_natural(variable, snapshot));
  });
  read_skipped(snapshot, session);

  const Schedule rest = schedule_without(*model, is_given);
  Run run(session, rest, {.searching = false, .tolerance = 1e-9, .max_sweeps = most_sweeps}, 0);
  run.is_foreign = true;
  run.converge();
  FitData fit = restored_fit(graph, model, std::vector<bool>(model->size()), session, snapshot);
  return Fit(std::make_shared<const FitData>(std::move(fit)));
}

}  // namespace vmp
