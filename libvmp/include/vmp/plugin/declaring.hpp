// Adds a variable to a graph, with its constants, functions and factors. `declare` in
// <vmp/nodes/declare.hpp> does it in one call for a node with one density.
#pragma once

#include "vmp/plugin/search.hpp"

namespace vmp::plugin {

/// A parameter of a density. `fold`, `dependence` and `coupled` are as in `Port`.
struct Input : Parameter {
  std::optional<Plate> fold{};
  Dependence dependence = Dependence::linear;
  bool coupled = false;
};

/// One variable being declared. Unless `finish` is reached, the graph is left as it was.
class Declaring {
 public:
  /// Fill in only the `name`, `plates` and `family` of `variable`, and any `states`.
  Declaring(Graph& graph, Variable variable, const Location& where);
  Declaring(const Declaring&) = delete;
  Declaring& operator=(const Declaring&) = delete;
  ~Declaring();

  VarId id() const { return id_; }
  const Variable& operator[](VarId variable) const;
  /// Throws a ModelError that opens with the variable's line and name.
  [[noreturn]] void refuse(const std::string& cause) const;

  /// Adds to the graph whatever constants and functions `expression` needs at `site`, and returns the one
  /// that holds its value.
  VarId lower(const Expr& expression, const Site& site);
  /// The same, as an input for a factor or function. `fold` and `coupled` are as in `Port`.
  Port port(const Expr& expression, const Site& site, const std::optional<Plate>& fold = {},
            bool coupled = false);
  /// Adds `function` of `inputs` to the graph, as the value of `expression`.
  VarId add_function(const Expr& expression, const Site& site, std::shared_ptr<const Function> function,
                     std::vector<Port> inputs);

  /// Adds a density on the given statistics of the variable. Constants' axes are matched against the end of
  /// `plates`, which default to those of the statistics.
  FactorId add_density(std::shared_ptr<const Density> density, const std::vector<Statistic>& statistics,
                       const std::vector<Input>& inputs, const std::optional<Plates>& plates = {});
  /// Adds a `Factor`, which `make` builds once the data are known. The first port must be this variable.
  void add_factor(std::vector<Port> ports, std::function<std::unique_ptr<Factor>(Binding&, FactorId)> make);
  /// Has `offer` called once all factors are built, to add moves and searches. It must not hold a Var.
  void on_binding(std::function<void(Binding&)> offer);

  /// Completes the declaration. `arguments` are all that the user gave the node, in a fixed order, with
  /// options as numbers. A saved fit recognises its graph by them, so it still opens if the node is
  /// rewritten.
  Var finish(const std::vector<Expr>& arguments);

  /// For the runtime: adds to a variable that is declared already.
  Declaring(std::shared_ptr<detail::Declarations> graph, VarId id)
      : graph_(std::move(graph)), id_(id), finished_(true) {}
  const std::shared_ptr<detail::Declarations>& detail_graph() const { return graph_; }

 private:
  std::shared_ptr<detail::Declarations> graph_;
  VarId id_;
  bool finished_ = false;
};

/// The declaration of `x`, if the expression is a variable `x` or a selection `x[z]`; otherwise null.
const Variable* named_variable(const Expr& expression);

}  // namespace vmp::plugin
