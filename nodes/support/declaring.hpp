// Turns the expressions in one declaration into constants, functions and factors.
#pragma once

#include "vmp/detail/declarations.hpp"
#include "vmp/detail/syntax.hpp"
#include "vmp/nodes/declare.hpp"

namespace vmp::stat {
inline constexpr std::string_view state = "state";  ///< The indicator of each state.
}  // namespace vmp::stat

namespace vmp::detail {

class Declaring;

/// Where an expression stands.
struct Site {
  std::string role;
  Domain domain;
  Plates plates;              ///< The plates that it may vary over.
  std::optional<Var> gate{};  ///< The selector that the factor mixes over itself.

  Site along(const std::optional<Plate>& plate) const { return {role, domain, with(plates, plate), gate}; }
  Site as(Domain other) const { return {role, std::move(other), plates, gate}; }
};

struct DomainRules {
  FamilyPtr family;  ///< Of its constants.
  std::vector<Statistic> needs;
  std::string advice;
  bool constant_only = false;
  /// Whether one number stands for a multiple of the identity, rather than for every entry.
  bool is_matrix = false;
  /// Gives the variable for an expression that this domain has a rule for, and otherwise nothing.
  std::function<std::optional<VarId>(Declaring&, const Expr&, const Site&)> formula{};
};

/// A parameter that may take one of its variable's plates whole.
struct FoldedParameter : Parameter {
  std::optional<Plate> fold{};
};

/// One variable being declared. Unless `finish` is reached, the graph is left as it was.
class Declaring {
 public:
  Declaring(Graph& graph, VariableDeclaration variable);
  Declaring(const Declaring&) = delete;
  Declaring& operator=(const Declaring&) = delete;
  ~Declaring();

  Declarations& graph() { return *graph_; }
  VarId id() const { return id_; }
  [[noreturn]] void refuse(const std::string& cause) const { graph_->refuse(id_, cause); }

  /// The variable, constant or function that `expression` stands for.
  VarId lower(const Expr& expression, const Site& site);
  Port port(const Expr& expression, const Site& site, const std::optional<Plate>& fold = {},
            bool coupled = false);
  VarId add_function(const Expr& expression, const Site& site, std::shared_ptr<const Function> function,
                     std::vector<Port> inputs);

  /// Adds a factor on the given statistics of the variable. Constants' axes are matched against the end of
  /// `plates`, which default to those of the statistics.
  void add_density(std::shared_ptr<const Density> density, const std::vector<Statistic>& statistics,
                   const std::vector<FoldedParameter>& parameters, const std::optional<Plates>& plates = {});

  Var finish();

 private:
  VarId lower_constant(const Syntax& constant, const Site& site);
  VarId lower_variable(const Var& variable, const Site& site);
  VarId lower_select(const Expr& expression, const Site& site);
  Port selector_port(const Var& selector, const Site& site);

  std::shared_ptr<Declarations> graph_;
  std::size_t variables_before_, factors_before_;
  VarId id_ = -1;
  bool finished_ = false;
};

/// The first selector that is outside every sum and product over a plate.
std::optional<Var> find_gate(const Expr& expression);

/// The declaration behind an expression that is a variable, selected or not; otherwise null.
const VariableDeclaration* named_variable(const Expr& expression);

/// The plate of states of an expression for probabilities: its variable's, or a new one that fits a constant.
std::optional<Plate> states_of(const Expr& probabilities);

}  // namespace vmp::detail
