// Chooses the search for a discrete variable, and runs that of mixtures and chains.
#include <algorithm>

#include "search/features/features.hpp"
#include "search/states.hpp"
#include "vmp/nodes/declare.hpp"

namespace vmp {
namespace detail {
namespace {

/// With a lower limit on sweeps, or a tolerance of 0, the user wants just those sweeps, so there is no
/// search.
constexpr Index fewest_sweeps_with_search = 50;

class StateSearch final : public Search {
 public:
  explicit StateSearch(VarId variable) : variable_(variable) {}

  void start(Explorer& explorer) const override {
    for (const Slot& slot : slots(explorer)) start_from_data(slot);
  }

  void improve(Explorer& explorer) const override {
    const auto [searching, tolerance, max_sweeps] = explorer.brief();
    if (tolerance == 0 || max_sweeps < fewest_sweeps_with_search) return;
    Judge judge(explorer);
    for (const Slot& slot : slots(explorer)) {
      if (!searching) {
        part_identical_states(judge, slot);
      } else if (ResidualMatrix(slot).columns() > 0) {
        judge.settle();
        with_idle_features_retired(explorer, variable_, [&] { improve_states(judge, slot, peers_of(slot)); });
      }
    }
  }

 private:
  std::vector<Slot> slots(Explorer& explorer) const {
    std::vector<Slot> result;
    for (Index step = 0; step < explorer.graph()[variable_].steps(); ++step) {
      const Slot slot(explorer, variable_, step);
      if (slot.is_learned() && !explorer.is_skipped(slot.slice())) result.push_back(slot);
    }
    return result;
  }

  static std::vector<Slot> peers_of(const Slot& slot) {
    const Structure& graph = slot.explorer().graph();
    std::vector<Slot> peers;
    for (const VarId id : slot.neighbours().selectors)
      if (!graph[id].loop && graph[id].plates == graph[slot.variable()].plates)
        peers.emplace_back(slot.explorer(), id);
    return peers;
  }

  VarId variable_;
};

}  // namespace

}  // namespace detail

void search_states(plugin::Declaring& variable) {
  using namespace detail;
  variable.on_binding([id = variable.id()](Binding& graph) {
    const Variable& own = graph[id];
    if (!own.is_latent() || !own.states || own.states->size() < 2 ||
        whole_count(own.plates) < 2 * std::max<Index>(own.steps(), 1))
      return;
    const Neighbours near(graph, id);
    if (has_features(graph, id)) {
      graph.add_search(id, feature_search(id));
    } else if (!own.coupled && !near.effects.empty()) {
      graph.add_search(id, std::make_shared<const StateSearch>(id));
    }
  });
}

}  // namespace vmp
