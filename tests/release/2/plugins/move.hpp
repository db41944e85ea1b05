// A joint move. Data that see only overall + effect pin each of the two to the other, so updates in turn
// creep. This adds a number to every effect and takes it from the overall level, which only the priors feel.
#pragma once

#include "centred.hpp"

namespace example {

class ShiftMove final : public Move {
 public:
  ShiftMove(VarId effect, VarId overall) : effect_(effect), overall_(overall) {}

  std::vector<VarId> variables() const override { return {effect_, overall_}; }

  bool propose(Trial& trial, const Slice& slice, double share) const override {
    if (slice.plate) return false;
    trial.update(effect_);  // The move takes the place of this update.
    const Parabola up = log_prior(trial, effect_), down = log_prior(trial, overall_);
    const double step = share * (up.slope - down.slope) / (up.precision + down.precision);
    shift(trial, effect_, step);
    shift(trial, overall_, -step);
    return true;
  }

 private:
  struct Parabola {
    double slope, precision;
  };

  /// As a function of a shift of all of a Normal variable's elements.
  static Parabola log_prior(Trial& trial, VarId id) {
    const Table prior = trial.messages(id, {}, only(trial.graph().priors(id).front()))[0];
    return {(prior.col(0) + 2 * prior.col(1) * trial[id].moments[0].col(0)).sum(), -2 * prior.col(1).sum()};
  }

  /// The natural parameters of a Normal are precision * mean and -precision / 2.
  static void shift(Trial& trial, VarId id, double step) {
    Table natural = trial[id].natural[0];
    natural.col(0) -= 2 * step * natural.col(1);
    trial.set(id, {}, {natural});
  }

  VarId effect_, overall_;
};

/// As `domain::real()`, but with no rules for formulas, which a move cannot set.
inline Domain plain_normal() {
  return std::make_shared<DomainRules>(DomainRules{.family = domain::real()->family,
                                                   .needs = {{stat::x}, {stat::x_squared}},
                                                   .advice = "a Normal variable"});
}

/// Normal(0, precision) effects, which are to be added to the single number `overall`.
inline Var effects(Graph& g, const std::string& name, const Plates& plates, const Expr& overall,
                   const Expr& precision, const Location& where = Location()) {
  Declaring effect(g, {name, plates, domain::real()->family}, where);
  add_centred_density(effect, precision);
  const VarId own = effect.id(), level = effect.lower(overall, {"overall level", plain_normal(), {}});
  effect.on_binding([=](Binding& graph) { graph.add_move(std::make_shared<ShiftMove>(own, level)); });
  return effect.finish({overall, precision});
}

}  // namespace example
