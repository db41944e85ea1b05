// What a Graph holds: variables, and factors that are yet to be bound to data.
#pragma once

#include <array>
#include <deque>
#include <unordered_map>

#include "vmp/plugin/joint.hpp"

namespace vmp::detail {

/// How a plate is divided among processes.
struct Sharding {
  std::shared_ptr<Peers> peers;
  Index whole_size = 0;
  /// Where this process's elements lie in the whole: at `positions`, or if that is empty, from `offset` on.
  Index offset = 0;
  std::vector<Index> positions{};
};

struct PlateData {
  std::string name;
  Index size = 0;
  std::vector<Link> links{};
  std::vector<Index> starts{};
  std::optional<Sharding> sharding{};  ///< For the sharded plate, and those that are linked to it.
};

struct VariableDeclaration : Variable {
  Location where;
  bool constant = false;
  std::uint64_t arguments = 0;  ///< A hash of what the user gave its node.
  std::vector<std::function<void(Binding&)>> offers{};
  std::vector<Expr>
      given{};  ///< The arguments themselves. Their variables have no graph, or it would own itself.
  bool has_earlier_posterior = false;  ///< As its prior, in place of the declared one.
  bool has_precise_prior = false;      ///< Whether that has remainders, so that the graph needs them too.
  bool is_data = false;                ///< Whether a formula has taken its observed values as constants.
  bool has_separate_steps = false;     ///< For a sum over a plate: whether its terms may share variables.
  /// If it is observed between bounds: the lower, and then the upper. Its `values` are missing where they
  /// differ.
  std::array<std::shared_ptr<const Array>, 2> bounds{};
  std::optional<Membership> membership{};  ///< Set if it has become a function of a joint variable.

  bool is_random() const { return !constant && !function; }
  /// Whether it is observed without gaps.
  bool is_known() const;
};

/// What was given to `Declaring::add_density`. Its variables have no graph.
struct GeneralForm {
  std::shared_ptr<const Density> density;
  std::vector<Statistic> statistics;
  std::vector<Input> inputs;
  std::optional<Plates> plates{};
};

/// Either a density, which the runtime runs over the plates, or a fused factor.
struct FactorDeclaration {
  std::vector<Port> ports;  ///< The child first.
  std::function<std::unique_ptr<Factor>(Binding&, FactorId)> make{};
  std::shared_ptr<const Density> density{};
  /// Set if the density is a mixture along these states. The selector is then the last port.
  std::optional<Plate> components{};
  std::optional<GeneralForm> general{};  ///< For lowering it again, if its parents are joined.

  VarId child() const { return ports.front().variable; }
};

struct Declarations {
  /// Random parents come before their children, but for joint variables. A deque, since a Var hands out
  /// references into it.
  std::deque<VariableDeclaration> variables;
  std::vector<FactorDeclaration> factors;
  std::unordered_map<std::string, VarId> named;
  std::vector<std::string> plate_names;

  VarId add(VariableDeclaration variable);
  /// Checks that each port's variable has the moments it needs, and that the ports are independent.
  void add(FactorDeclaration factor);
  /// Refuses a factor that reads one latent variable in two ways that its rules take to be independent.
  void check_independence(const FactorDeclaration& factor) const;
  /// Removes the variables from `first` on, and their factors.
  void forget(VarId first);

  /// Throws a ModelError if there is none.
  VarId id_of(const std::string& name) const;
  /// "model.cpp:12".
  std::string line_of(VarId variable) const;
  /// "'rate' (model.cpp:12)".
  std::string cite(VarId variable) const;
  /// Throws a ModelError that opens with the variable's line and name.
  [[noreturn]] void refuse(VarId variable, const std::string& cause) const;

  /// The plate that is divided among processes. Throws a ModelError if variables lie on two.
  std::optional<Plate> sharded() const;
  /// The random variables that `variable` is computed from; itself if it is random.
  std::vector<VarId> random_sources(VarId variable) const;
  /// The random variables, parents first.
  std::vector<VarId> ancestral_order() const;
  /// The family's parts, or a function's one.
  std::vector<Part> parts(VarId variable) const;
};

/// Copies whose variables belong to `graph`. A call without domains loses its lowering, which may hold
/// variables.
std::vector<Expr> with_graph(const std::vector<Expr>& formulas, const std::shared_ptr<Declarations>& graph);

bool has_gaps(const Array& values);
Index total_width(const std::vector<Statistic>& statistics);

/// `family` or a richer one that has every statistic of `needs`; null if there is none.
FamilyPtr family_with(FamilyPtr family, const Plates& plates, const std::vector<Statistic>& needs);

/// Where some statistics lie in a variable's tables.
struct Place {
  int part = 0;
  std::vector<Index> columns;  ///< The first of each statistic.
};
std::optional<Place> find_place(const std::vector<Part>& parts, const std::vector<Statistic>& needs);

/// Throws an InputError that cites the variable unless `values` fit its plates and family.
void check_values(const VariableDeclaration& variable, const Array& values);

}  // namespace vmp::detail
