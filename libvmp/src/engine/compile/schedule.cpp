// The derived order of updates:
// 1. Walk depth first from the data toward the priors, so that each variable hears from fresh children.
// 2. Gather the variables that share a coupled plate into one loop, where the first of them stood.
// 3. Put variables that a search starts last, in their loop or overall, so that the others learn from that
//    start before it is overwritten.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <boost/graph/depth_first_search.hpp>

#include "src/engine/compile/model.hpp"
#include "src/graph/factor_graph.hpp"

namespace vmp::detail {
namespace {

class LatentRecorder : public boost::default_dfs_visitor {
 public:
  LatentRecorder(const Model& model, std::vector<VarId>& order) : model_(&model), order_(&order) {}

  void discover_vertex(std::size_t vertex, const FactorGraph&) const {
    if (vertex >= model_->variables.size()) return;
    const Vertex& variable = model_->variables[vertex];
    if (variable.is_latent() && whole_count(variable.plates) > 0)
      order_->push_back(static_cast<VarId>(vertex));
  }

 private:
  const Model* model_;
  std::vector<VarId>* order_;
};

std::vector<VarId> walk_from_data(const Model& model) {
  const FactorGraph graph = build_factor_graph(model.graph);
  std::vector<boost::default_color_type> colours(num_vertices(graph), boost::white_color);
  std::vector<VarId> order;
  for (auto root = model.variables.size(); root-- > 0;) {
    if (colours[root] != boost::white_color || !model.variables[root].is_random()) continue;
    boost::depth_first_visit(graph, root, LatentRecorder(model, order), colours.data());
  }
  return order;
}

}  // namespace

Schedule derive_schedule(const Model& model) {
  const auto starts_plainly = [&](VarId id) { return !model.variables[id].search; };
  Schedule schedule;
  for (const VarId id : walk_from_data(model)) {
    const std::optional<Plate>& loop = model.variables[id].loop;
    const auto stage = loop ? std::ranges::find(schedule, loop, &Stage::loop) : schedule.end();
    if (stage == schedule.end()) {
      schedule.push_back({loop, {id}});
    } else {
      stage->variables.push_back(id);
    }
  }
  for (Stage& stage : schedule)
    std::stable_partition(stage.variables.begin(), stage.variables.end(), starts_plainly);
  std::stable_partition(schedule.begin(), schedule.end(),
                        [&](const Stage& stage) { return stage.loop || starts_plainly(stage.variables[0]); });
  return schedule;
}

Schedule schedule_in_order(const Model& model, const std::vector<VarId>& order) {
  Schedule schedule;
  for (const VarId id : order) {
    const Vertex& variable = model.variables[id];
    if (!variable.is_latent())
      model.graph.refuse(id, "it is observed, so it cannot be in the order of updates");
    if (!variable.loop || schedule.empty() || schedule.back().loop != variable.loop) {
      schedule.push_back({variable.loop, {}});
    }
    schedule.back().variables.push_back(id);
  }
  return schedule;
}

std::vector<bool> scheduled(const Model& model, const Schedule& schedule) {
  std::vector<bool> result(model.size());
  for (const Stage& stage : schedule)
    for (const VarId id : stage.variables) result[id] = true;
  return result;
}

Schedule filtered(Schedule schedule, const std::function<bool(VarId)>& keep) {
  for (Stage& stage : schedule) std::erase_if(stage.variables, std::not_fn(keep));
  std::erase_if(schedule, [](const Stage& stage) { return stage.variables.empty(); });
  return schedule;
}

std::string schedule_text(const Model& model, const Schedule& schedule) {
  const std::vector<bool> free = scheduled(model, schedule);
  std::string text;
  for (const Stage& stage : schedule) {
    if (stage.loop) text += fmt::format("for each {}:\n", stage.loop->name());
    for (const VarId id : stage.variables) {
      const Vertex& variable = model.variables[id];
      std::vector<std::string> partners;
      for (const auto& move : variable.moves) {
        const std::vector<VarId> moved = move->variables();
        if (!std::ranges::all_of(moved, [&](VarId each) { return free[each]; })) continue;
        for (std::size_t i = 1; i < moved.size(); ++i) partners.push_back(model[moved[i]].name);
        break;
      }
      text += fmt::format("{}update {}", stage.loop ? "  " : "", variable.name);
      text += partners.empty() ? "\n" : fmt::format(" (with {})\n", fmt::join(partners, ", "));
    }
  }
  return text;
}

}  // namespace vmp::detail
