// For nodes that answer questions about a finished fit, such as how probable new data are.
#pragma once

#include "vmp/expr.hpp"
#include "vmp/infer.hpp"
#include "vmp/moments.hpp"
#include "vmp/plugin/threads.hpp"

namespace vmp::plugin {

/// A family derives from this too if `held_out_score` can have a closed form for its variables.
class ClosedFormScore {
 public:
  virtual ~ClosedFormScore() = default;

  /// log p(the values of `observed`), with the variables named as in `learned` at their posterior means and
  /// the other latent ones integrated out. Nothing if there is no closed form for this declaration.
  virtual std::optional<double> held_out(const Var& observed,
                                         const std::vector<Posterior>& learned) const = 0;
};

/// The arguments that the variable's node gave to `Declaring::finish`. They are for reading: a `call` among
/// them cannot be used in another declaration.
std::vector<Expr> arguments_of(const Var& variable);

/// The variable that `posterior` is of, in the graph that was fitted.
Var variable_of(const Posterior& posterior);
/// One draw of the whole variable.
Array draw_from(const Posterior& posterior, Random& random);

}  // namespace vmp::plugin
