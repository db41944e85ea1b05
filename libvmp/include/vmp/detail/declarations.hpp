// What a Graph holds: variables, and factors that are yet to be bound to data.
#pragma once

#include <functional>
#include <unordered_map>

#include "vmp/graph.hpp"
#include "vmp/node.hpp"

namespace vmp::detail {

class Factor;
class Model;
using FactorId = int;

/// An edge from a factor or function to a variable, typed by the moments that it needs.
struct Port {
  VarId variable;
  std::string role;  ///< As in "the rate of 'count'".
  /// With no needs, the factor reads the variable's values or belief itself.
  std::vector<Statistic> needs{};
  std::string advice{};  ///< What would work here, for when the variable does not.
  /// A plate of the variable that the port takes whole, side by side in each statistic's columns.
  std::optional<Plate> fold{};
  /// Whether elements along `fold` interact, so that they must be updated one after another.
  bool coupled = false;
};

/// A deterministic variable's moments, from those of its independent inputs.
class Function {
 public:
  virtual ~Function() = default;

  virtual std::vector<Statistic> statistics() const = 0;
  virtual void forward(const Blocks& in, Block& out) const = 0;
  /// The chain rule: turns `message`, sent to the result, into `out` for input `to`. `out` arrives as zeros.
  virtual void backward(int to, const Blocks& in, const Block& message, Block& out) const = 0;
  /// Called when the model is compiled, to register starts or updates.
  virtual void bind(Model& /*model*/, VarId /*result*/) const {}
};

struct VariableDeclaration {
  std::string name;
  Location where;
  Plates plates;
  FamilyPtr family{};             ///< Null for a function.
  std::optional<Plate> states{};  ///< The plate that a value indexes or runs along.
  std::shared_ptr<const Array> values{};
  bool constant = false;
  std::shared_ptr<const Function> function{};
  std::vector<Port> inputs{};

  bool is_random() const { return !constant && !function; }
};

struct FactorDeclaration {
  std::vector<Port> ports;  ///< The child first.
  std::function<std::unique_ptr<Factor>(Model&, FactorId)> bind;
  std::shared_ptr<const Density> density{};  ///< Set for a plain, unmixed density.

  VarId child() const { return ports.front().variable; }
};

struct Declarations {
  std::vector<VariableDeclaration> variables;  ///< Random parents come before their children.
  std::vector<FactorDeclaration> factors;
  std::unordered_map<std::string, VarId> named;
  std::vector<std::string> plate_names;

  VarId add(VariableDeclaration variable);
  /// Checks that each port's variable has the moments it needs, and that the ports are independent.
  void add(FactorDeclaration factor);
  /// Forgets what was added after the given numbers of variables and factors.
  void truncate(std::size_t variable_count, std::size_t factor_count);

  /// Throws a ModelError if there is none.
  VarId id_of(const std::string& name) const;
  /// "'rate' (model.cpp:12)".
  std::string cite(VarId variable) const;
  /// Throws a ModelError that opens with the variable's line and name.
  [[noreturn]] void refuse(VarId variable, const std::string& cause) const;

  /// The random variables that `variable` is computed from; itself if it is random.
  std::vector<VarId> random_sources(VarId variable) const;
  /// The family's parts, or a function's one.
  std::vector<Part> parts(VarId variable) const;
};

/// `family` or a richer one that has every statistic of `needs`; null if there is none.
FamilyPtr family_with(FamilyPtr family, const Plates& plates, const std::vector<Statistic>& needs);

/// Where some statistics lie in a variable's tables.
struct Place {
  int part = 0;
  std::vector<Index> columns;  ///< The first of each statistic.
};
std::optional<Place> find_place(const std::vector<Part>& parts, const std::vector<Statistic>& needs);

/// The factor of `density`. With a selector, which is then the last port, it is a mixture along the
/// selector's states.
FactorDeclaration density_factor(std::shared_ptr<const Density> density, std::vector<Port> ports,
                                 const std::optional<Plate>& components = {});

/// Throws an InputError that cites the variable unless `values` fit its plates and family.
void check_values(const VariableDeclaration& variable, const Array& values);

}  // namespace vmp::detail
