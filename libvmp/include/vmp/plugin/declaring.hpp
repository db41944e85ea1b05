// Adds a variable to a graph, with its constants, functions and factors. `declare` in
// <vmp/nodes/declare.hpp> does it in one call for a node with one density.
#pragma once

#include "vmp/plugin/search.hpp"

namespace vmp::plugin {

/// A parameter of a density, with what its Port should say.
struct Input : Parameter {
  std::optional<Plate> fold{};
  Dependence dependence = Dependence::linear;
};

/// One variable being declared. Unless `finish` is reached, the graph is left as it was.
class Declaring {
 public:
  /// Of `variable`, give the name, the plates, the family and any states.
  Declaring(Graph& graph, Variable variable, const Location& where);
  Declaring(const Declaring&) = delete;
  Declaring& operator=(const Declaring&) = delete;
  ~Declaring();

  VarId id() const { return id_; }
  const Variable& operator[](VarId variable) const;
  /// Throws a ModelError that opens with the variable's line and name.
  [[noreturn]] void refuse(const std::string& cause) const;

  /// The variable, constant or function that `expression` stands for.
  VarId lower(const Expr& expression, const Site& site);
  Port port(const Expr& expression, const Site& site, const std::optional<Plate>& fold = {},
            bool coupled = false);
  /// The function that stands for `expression`.
  VarId add_function(const Expr& expression, const Site& site, std::shared_ptr<const Function> function,
                     std::vector<Port> inputs);

  /// Adds a density on the given statistics of the variable. Constants' axes are matched against the end of
  /// `plates`, which default to those of the statistics.
  FactorId add_density(std::shared_ptr<const Density> density, const std::vector<Statistic>& statistics,
                       const std::vector<Input>& inputs, const std::optional<Plates>& plates = {});
  /// Adds a fused factor, which `make` builds when the data are known. The first port is the variable.
  void add_factor(std::vector<Port> ports, std::function<std::unique_ptr<Factor>(Binding&, FactorId)> make);
  /// Has `offer` called once all factors are built, to add moves and searches. It must not hold a Var.
  void on_binding(std::function<void(Binding&)> offer);

  /// `arguments` are all that the user gave the node, in a fixed order; options go in as numbers. They tell a
  /// saved fit's graph from others, however the node may come to be rewritten.
  Var finish(const std::vector<Expr>& arguments);

 private:
  VarId lower_constant(const Syntax& constant, const Site& site);
  VarId lower_variable(const Var& variable, const Site& site);
  VarId lower_select(const Expr& expression, const Site& site);
  Port selector_port(const Var& selector, const Site& site);

  std::shared_ptr<detail::Declarations> graph_;
  VarId id_;
  bool finished_ = false;
};

/// The declaration behind an expression that is a variable, selected or not; otherwise null.
const Variable* named_variable(const Expr& expression);

}  // namespace vmp::plugin
