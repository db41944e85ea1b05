// Lowering what means the same in every domain: constants, variables, selections and indices.
#pragma once

#include "vmp/plugin/normal_form.hpp"

namespace vmp::plugin {

/// Nothing if the expression is of another kind.
std::optional<VarId> lower_structure(Declaring& variable, const Expr& expression, const Site& site);

/// The port of a selector of this many states, where a node lies on `plates`.
Port selector_port(Declaring& variable, const Expr& selector, Index states, const Plates& plates,
                   const std::optional<Plate>& fold = {});

/// Whether the domain's own rule wants an expression as it was spelled.
inline bool takes_spelling(const DomainRules& domain) { return domain.formula && !domain.takes_normal_form; }

/// The parameters of a density, and the selector over whose states it is a mixture.
struct Mixture {
  /// It is one if parameters share discrete variables, or if one of them has a selection.
  Mixture(Declaring& variable, const std::vector<Input>& inputs, const Plates& plates);

  std::optional<Var> gate;
  std::vector<Expr> values;  ///< In normal form, unless their domain takes the spelling.
};

/// A normal form as one selection by the gate, if it has that in it.
Expr under_gate(const Expr& expression, const std::optional<Var>& gate);

}  // namespace vmp::plugin
