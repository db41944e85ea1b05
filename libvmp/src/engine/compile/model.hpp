// A graph compiled for its data. It does not change during inference: all state is in a Session.
#pragma once

#include "src/graph/declarations.hpp"

namespace vmp::detail {

/// A belief with what the runtime keeps beside it.
struct Tracked : Belief {
  std::vector<double> entropy{};  ///< By step of the variable's loop.
  /// These change whenever the belief does, as a whole and by step, so that caches know when they are stale.
  Stamp stamp = 0;
  std::vector<Stamp> step_stamps{};
};

/// A way from a variable to a factor: directly, or through the deterministic variable `function`.
struct Edge {
  FactorId factor;
  int port;
  VarId function = -1;
};

struct Vertex : VariableDeclaration {
  std::vector<Edge> edges{};
  /// How many values each row of its first part stands for: 0 if missing or a forecast. Empty means one each.
  Column weights{};
  bool pooled = false;  ///< Set if a factor stores it by groups.
  Shards shards{};      ///< Set if its elements are divided among processes.
  /// Set for an observed state with no children, whose moments are then one column of indices.
  bool indexed = false;
  bool precise = false;  ///< Whether its belief keeps remainders, as <vmp/plugin/precise.hpp> lays them out.
  std::shared_ptr<Tracked> known{};  ///< The point mass of its values, if any port needs it.
  /// For states that are observed with gaps, and so latent: the values.
  std::shared_ptr<const Array> labels{};
  /// For a joint variable: by element and state, 0 where its members' observed values rule that out.
  Table allowed{};
  std::shared_ptr<const Column> informed{};  ///< As in Belief.
  /// If some of its elements meet in a term: by element, a colour that none of those share. One colour is
  /// updated at a time.
  std::vector<std::int32_t> colours{};

  std::function<void(Trial&)> start{};
  std::vector<std::shared_ptr<const Move>> moves{};
  std::shared_ptr<const Search> search{};

  /// A belief of the right size, all zeros.
  Tracked blank() const;
  /// Rules out, in the natural parameters of its first part, the states that `labels` or `allowed` exclude.
  void apply_labels(Table& natural, const Elements& elements) const;
};

/// Updates to run in order: once, or for each step of `loop`.
struct Stage {
  std::optional<Plate> loop;
  std::vector<VarId> variables;
};
using Schedule = std::vector<Stage>;

struct Compilation {
  bool sampling = false;  ///< Observations are set aside, and nothing is pooled.
  /// Whether steps after a sequence's last observation are left out of the ELBO. Format 1 counted them.
  bool forecasts = true;
  /// Statistics that a variable must have whether or not this graph needs them, by the variable's name.
  std::map<std::string, std::vector<std::string>> statistics{};
  bool precise = false;  ///< Whether the rules that can are run in twice the precision.
  std::vector<VarId> unpooled{};
};

class Model final : public Binding {
 public:
  explicit Model(const Declarations& declarations, Compilation how = {});

  const Declarations graph;
  const Compilation compilation;
  const Shards shards;
  std::vector<Vertex> variables;
  std::vector<std::unique_ptr<Factor>> factors;
  std::vector<Plate> loops;
  Schedule schedule;
  bool has_unobserved_ends = false;  ///< Whether or not they are treated as forecasts.

  VarId size() const override { return static_cast<VarId>(variables.size()); }
  const Variable& operator[](VarId variable) const override { return variables[variable]; }
  const std::vector<Port>& ports(FactorId factor) const override { return graph.factors[factor].ports; }
  const Emission& emission(FactorId factor) const override { return *factors[factor]; }
  const Density* density(FactorId factor) const override;
  std::string cite(VarId variable) const override { return graph.cite(variable); }

  bool is_sampling() const override { return compilation.sampling; }
  void add_move(std::shared_ptr<const Move> move) override;
  void add_search(VarId variable, std::shared_ptr<const Search> search) override;
  void set_start(VarId variable, std::function<void(Trial&)> start) override;
  bool may_pool(VarId variable) const override;
  void pool(VarId variable, FamilyPtr family, const Plates& plates, Column sizes) override;

  /// The port at which `edge` leaves its variable.
  const Port& port(const Edge& edge) const;
  Place place(const Port& port) const;
  int loop_index(const Plate& plate) const;
  /// Whether what comes along `edge` is from this process's elements alone.
  bool is_sharded(const Edge& edge) const {
    return static_cast<bool>(variables[edge.function >= 0 ? edge.function : child(edge.factor)].shards);
  }

 private:
  void connect(const Port& port, FactorId factor, int index, VarId function, Dependence dependence);
  void choose_family(VarId variable);
  void fix_known_values(VarId variable);
};

/// Decides which elements of each variable must be updated one after another: the steps of a loop, or
/// colours.
void find_loops(Model& model);
/// Colours the elements of a variable that meet through indices, or else makes its update a guarded step.
/// `plates` are those along which they meet besides.
void separate_elements(Model& model, VarId variable, const Plates& plates);

/// Marks the steps of a latent chain that come after their sequence's last observation.
void find_forecasts(Model& model, VarId chain);

Schedule derive_schedule(const Model& model);
/// Groups neighbours in `order` that share a loop.
Schedule schedule_in_order(const Model& model, const std::vector<VarId>& order);
/// By variable: whether `schedule` updates it.
std::vector<bool> scheduled(const Model& model, const Schedule& schedule);
/// `schedule` with only the variables for which `keep` is true.
Schedule filtered(Schedule schedule, const std::function<bool(VarId)>& keep);
std::string schedule_text(const Model& model, const Schedule& schedule);

}  // namespace vmp::detail
