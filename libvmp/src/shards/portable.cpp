#include <fmt/format.h>

#include <algorithm>

#include "src/engine/sweeps/coordinates.hpp"
#include "src/engine/sweeps/start.hpp"
#include "src/fit/carry.hpp"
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

/// Followed by the name of each plate of the part, for its position and its whole size.
std::string plates_key(const Vertex& variable, std::size_t part) {
  return fmt::format("variables/{}/plates/{}/", variable.name, part);
}

/// Where a snapshot names no plates, they are taken to be the variable's.
Axes saved_axes(const Vertex& variable, std::size_t part, const Snapshot& snapshot) {
  Axes axes;
  for (const Plate& plate : variable.parts[part].plates) axes.push_back({plate.name(), whole_count({plate})});
  const std::string prefix = plates_key(variable, part);
  for (auto key = snapshot.lower_bound(prefix); key != snapshot.end() && key->first.starts_with(prefix);
       ++key) {
    const Array& place = entry(snapshot, key->first, 2);
    if (!(place[0] >= 0 && place[0] < static_cast<double>(axes.size()) && std::abs(place[1]) < 1e15))
      throw InputError(fmt::format("the saved fit has '{}' on other plates", variable.name));
    axes[static_cast<std::size_t>(place[0])] = {key->first.substr(prefix.size()),
                                                static_cast<Index>(place[1])};
  }
  return axes;
}

Carried saved_natural(const Vertex& variable, const Snapshot& snapshot) {
  const auto belief = std::make_shared<Tracked>();
  Carried carried{.belief = belief, .is_whole = true};
  for (std::size_t p = 0; p < variable.parts.size(); ++p) {
    const Index rows = whole_count(variable.parts[p].plates),
                width = total_width(variable.parts[p].statistics);
    belief->natural.emplace_back(
        Eigen::Map<const Table>(entry(snapshot, natural_key(variable, p), rows * width).data(), rows, width));
    carried.axes.push_back(saved_axes(variable, p, snapshot));
  }
  return carried;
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
      for (std::size_t i = 0; plates.size() > 1 && i < plates.size(); ++i)
        snapshot[plates_key(variable, p) + plates[i].name()] = {
            static_cast<double>(i), static_cast<double>(whole_count({plates[i]}))};
    }
  }
  return snapshot;
}

Fit restore_portable(const Graph& graph, const Snapshot& snapshot) {
  constexpr Index most_sweeps = 100;
  const auto model = std::make_shared<const Model>(
      *graph.detail(), compilation_of(snapshot, *graph.detail(), format_of(snapshot)));
  Session session(*model);
  const std::vector<bool> is_given = carry(session, [&](VarId id) -> std::optional<Carried> {
    const Vertex& variable = model->variables[id];
    const bool is_on_rows =
        std::ranges::any_of(variable.plates, [](const Plate& plate) { return !plate.links().empty(); });
    if (!is_portable(variable) || (is_on_rows && !snapshot.contains(natural_key(variable, 0)))) return {};
    return saved_natural(variable, snapshot);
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
