// Formulas. The runtime rewrites an Expr into a normal form. The domain of the parameter that receives it
// then turns that into Functions, which compute its moments, or refuses it.
#pragma once

#include "vmp/expr.hpp"
#include "vmp/node.hpp"

namespace vmp {
namespace plugin {

class Declaring;
struct DomainRules;
struct Site;
using VarId = int;  ///< Identifies a variable, constant or function of a graph.

}  // namespace plugin

/// The kind of value that a parameter takes. It decides which variables, constants and formulas are
/// accepted, and which statistics the density finds in the parameter's Block.
using Domain = std::shared_ptr<const plugin::DomainRules>;

/// One argument of a node or function: its name in error messages, what the user gave, and what it accepts.
struct Parameter {
  std::string name;
  Expr value;
  Domain domain;
};

namespace plugin {

/// How an energy, or a function's moments, depend on the moments of one input.
enum class Dependence {
  linear,   ///< The sum of the messages is the best posterior.
  convex,   ///< The energy is a lower bound, and convex. The sum of the messages still raises it.
  general,  ///< The runtime steps toward the sum of the messages, as far as raises the ELBO.
};

/// An input of a factor or function, typed by the moments that it needs.
struct Port {
  VarId variable;
  std::string role;  ///< As in "the rate of 'count'".
  /// The statistics whose moments it reads. With none, the factor reads the variable's values itself.
  std::vector<Statistic> needs{};
  std::string advice{};  ///< What would work here, for the error if the variable does not.
  /// A plate that the port takes whole, as a sum over it does: each statistic then has columns for every step
  /// of the plate, side by side.
  std::optional<Plate> fold{};
  /// Whether elements along `fold` interact, so that they must be updated one after another.
  bool coupled = false;
  Dependence dependence = Dependence::linear;
  /// Whether a function takes an input that is the same for all its rows as a block of one row.
  bool broadcast = false;
  /// Whether the result is a sum of terms, none of which reads two such inputs. Those may then share
  /// variables.
  bool separate = false;
};

/// A deterministic variable's moments, from those of its independent inputs. `out` arrives as zeros.
class Function {
 public:
  virtual ~Function() = default;

  virtual std::vector<Statistic> statistics() const = 0;
  virtual void forward(const Blocks& in, Block& out) const = 0;
  /// The chain rule: turns `message`, the gradient in the result's moments, into that in input `to`.
  virtual void backward(int to, const Blocks& in, const Block& message, Block& out) const = 0;
};

/// A rule that turns an expression into variables of the graph. Returns the one that holds its value, or
/// nothing if the rule does not apply.
using Lowering = std::function<std::optional<VarId>(Declaring&, const Expr&, const Site&)>;

/// What a `Domain` consists of.
struct DomainRules {
  FamilyPtr family;  ///< Checks its constants, and gives their moments.
  std::vector<Statistic> needs;
  std::string advice;  ///< What it accepts, for error messages.
  bool constant_only = false;
  /// Whether one number stands for a multiple of the identity, rather than for every entry.
  bool is_matrix = false;
  Lowering formula{};  ///< Its rules for operators such as `+`.
  /// Whether `formula` gets the normal form (<vmp/plugin/normal_form.hpp>), rather than the user's spelling.
  bool takes_normal_form = false;
  /// Whether the density needs the shape of the parameter's posterior, as quadrature does. It is then a
  /// mixture over the joint states of all the discrete variables in the parameter.
  bool needs_shape = false;
  std::optional<Plate> entries{};  ///< The plate of a vector's entries.
};

/// Where an expression stands in a declaration: in which parameter (`role`), and what that accepts.
struct Site {
  std::string role;
  Domain domain;
  Plates plates;              ///< The plates that it may vary over.
  std::optional<Var> gate{};  ///< The selector over whose states the density is a mixture.
  bool is_normal = false;     ///< Whether the expression is in normal form already.

  Site along(const std::optional<Plate>& plate) const {
    return {role, domain, with(plates, plate), gate, is_normal};
  }
  Site as(Domain other) const { return {role, std::move(other), plates, gate, is_normal}; }
};

/// One node of an expression's tree.
struct Syntax {
  /// Saved fits hold a hash of these numbers, so new kinds go at the end.
  enum Kind {
    constant,
    variable,
    add,
    multiply,
    power,
    dot,
    sum,
    product,
    select,
    call,
    index,
    shift,
    cases,
    joint
  };

  Kind kind;
  std::vector<Expr> operands{};
  std::optional<Var> var{};        ///< The variable, or the selector.
  std::optional<Plates> plates{};  ///< A constant's plates, if named; or the one that it runs along.
  std::shared_ptr<const Array> values{};
  std::string name{};  ///< A call's name, such as "exp".
  Lowering lower{};    ///< A call's own rule.
  /// A call's value at plain numbers, from which draws of a formula are computed.
  std::function<double(std::span<const double>)> value{};
  /// What a call takes as each operand. Without these, its operands are not rewritten.
  std::vector<Domain> domains{};
};

/// A call of `function`, whose inputs are the `arguments` in order. It suits any parameter that needs only
/// statistics that the function has. With a `value`, a `FormulaPosterior` can draw it.
Expr call(const std::string& name, const std::shared_ptr<const Function>& function,
          const std::vector<Parameter>& arguments, Dependence dependence = Dependence::general,
          decltype(Syntax::value) value = {});

/// The operands of nested additions or multiplications, in order; `expression` alone if it is neither.
std::vector<Expr> flatten(const Expr& expression, Syntax::Kind kind);
/// The expression as the user would write it, for error messages.
std::string text(const Expr& expression);
/// The selector that makes a density a mixture: the first that is the same for every step of the sums and
/// products around it.
std::optional<Var> find_gate(const Expr& expression);

}  // namespace plugin
}  // namespace vmp
