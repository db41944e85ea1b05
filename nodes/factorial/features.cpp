#include "factorial/features.hpp"

#include <algorithm>

#include "families/gamma.hpp"
#include "vmp/detail/run.hpp"

namespace vmp::detail {
namespace {

constexpr int most_parking_rounds = 60;
constexpr int random_start_rounds = 3;

/// Random switches explain nothing at first, so a few rounds with free gains let them find something.
void start_at_random(Features& features, VarId switches, Random& random) {
  if (!features.slice(0).plate) {
    // A lone switch has no search to fall back on, so it starts from the data.
    features.loosen_gains(0);
    return features.seed(0, threshold(residual_patterns(features, random).scores.col(0)));
  }
  std::normal_distribution<> normal(0, 2);
  for (Index feature = 0; feature < features.size(); ++feature) {
    features.seed(feature, Column::NullaryExpr(features.times(), [&] { return normal(random); }));
  }
  for (int round = 0; round < random_start_rounds; ++round) {
    for (Index feature = 0; feature < features.size(); ++feature) {
      features.session().update(switches, features.slice(feature));
      features.loosen_gains(feature);
    }
  }
}

}  // namespace

Features::Features(Session& session, FactorId factor, const Layout& layout, const PowerTerm& term)
    : session_(session), factor_(factor), layout_(layout), term_(term) {
  const std::vector<Variable>& variables = session.model().variables;
  for (VarId id = 0; id < std::ssize(variables); ++id)
    if (variables[id].is_latent() && variables[id].loop && variables[id].loop == term.exponent.plate)
      members_.push_back(id);
}

std::vector<Index> Features::in_use() const {
  std::vector<Index> used;
  for (Index feature = 0; feature < size(); ++feature)
    if (!session_.rests(slice(feature))) used.push_back(feature);
  return used;
}

Column Features::probabilities(Index feature) const {
  const double* on = switch_values(session_, term_.exponent);
  return Column::NullaryExpr(times(),
                             [&](Index time) { return on[term_.exponent.fold.element(time, feature)]; });
}

Column Features::effects(Index feature) const {
  return rates().layer(layer(feature)).log_gain *
         (layout_.column_spikes / static_cast<double>(layout_.cells->lines)).sqrt();
}

double Features::strength(Index feature) const {
  const Table expected = rates().split_totals(layer(feature));
  const Column spikes_on = rates().spikes_on(layer(feature));
  const Rates::Layer& current = rates().layer(layer(feature));
  const Column total = expected.rowwise().sum();
  const Column mean_gain =
      (total > 0).select((expected.col(0) + expected.col(1) * current.gain) / total, 1.0);
  return (spikes_on * current.log_gain - layout_.column_spikes * mean_gain.log()).sum();
}

void Features::set_switches(Index feature, const Column& log_odds) {
  const VarId id = term_.exponent.variable;
  std::vector<Table> natural = session_.collect(id, slice(feature), all_but(factor_));
  for (Index time = 0; time < times(); ++time)
    natural[0](term_.exponent.fold.element(time, feature), 1) += log_odds[time];
  session_.set(id, slice(feature), natural);
}

void Features::temper(Index feature, double share) {
  const Column by_line = rates().evidence(layer(feature));
  Column log_odds = Column::Zero(times());
  for (Index line = 0; line < by_line.size(); ++line) log_odds[time_of_line(line)] += share * by_line[line];
  set_switches(feature, log_odds);
}

void Features::refit_gains(Index feature) {
  for (const Stage& stage : session_.model().schedule)
    for (const VarId id : stage.variables)
      if (stage.loop == term_.exponent.plate && id != term_.exponent.variable)
        session_.advance(id, slice(feature));
}

void Features::park(Index feature) {
  const Slice here = slice(feature);
  const Column off = Column::Constant(times(), log_zero);
  for (const VarId id : members_) {
    if (id == term_.exponent.variable) continue;
    if (!parked_) {
      session_.reset_to_prior(id, here);
      continue;
    }
    const std::vector<Table>& settled = parked_->second.beliefs[id]->natural;
    std::vector<Table> natural = settled;
    for (std::size_t p = 0; p < natural.size(); ++p) {
      const Plates& plates = session_.model().variables[id].parts[p].plates;
      const Elements from(plates, slice(parked_->first)), to(plates, here);
      for (Index i = 0; i < to.size(); ++i) natural[p].row(to[i]) = settled[p].row(from[i]);
    }
    session_.set(id, here, natural);
  }
  double objective = -HUGE_VAL;
  for (int round = 0; round < (parked_ ? 1 : most_parking_rounds); ++round) {
    set_switches(feature, off);
    refit_gains(feature);
    const double before = std::exchange(objective, session_.local_elbo(members_, here, all_but(factor_)));
    if (objective - before < 1e-3) break;
  }
  session_.set_resting(here, true);
  if (parked_) return;
  parked_.emplace(feature, State{std::vector<std::shared_ptr<Belief>>(session_.state().beliefs.size()), {}});
  for (const VarId id : members_)
    if (id != term_.exponent.variable) parked_->second.beliefs[id] = session_.state().beliefs[id];
}

void Features::seed(Index feature, const Column& log_odds) {
  if (session_.rests(slice(feature))) session_.set_resting(slice(feature), false);
  for (const VarId id : members_)
    if (id != term_.exponent.variable && id != term_.gain.variable)
      session_.reset_to_prior(id, slice(feature));
  set_switches(feature, log_odds);
  loosen_gains(feature);
}

void Features::loosen_gains(Index feature) {
  const Source& gain = term_.gain;
  if (!is_plain_gamma(session_.model().variables[gain.variable])) {
    // A formula of gains has no parameters of its own to set.
    for (const VarId id : session_.model().latent_sources(gain.variable)) session_.update(id, slice(feature));
    return;
  }
  const Table expected = rates().split_totals(layer(feature)).colwise() * rates().column_scale();
  const Column spikes_on = rates().spikes_on(layer(feature));
  std::vector<VarId> baselines;
  for (const Source& term : layout_.by_column)
    if (is_plain_gamma(session_.model().variables[term.variable])) baselines.push_back(term.variable);

  // From Gamma(2, 2), against the rate while the feature is off if a baseline can take that up.
  std::vector<Table> natural = session_.belief(gain.variable).natural;
  for (Index unit = 0; unit < gain.elements; ++unit)
    GammaShapeRate{2, 2}.put(natural[0], gain.fold.element(unit, feature));
  for (Index column = 0; column < layout_.cells->columns; ++column) {
    const double off_ratio = baselines.empty() ? 1
                                               : (layout_.column_spikes[column] - spikes_on[column] + 1) /
                                                     (expected(column, 0) + 1);
    natural[0](gain.at(column, feature), log_column) += spikes_on[column];
    natural[0](gain.at(column, feature), x_column) -= expected(column, 1) * off_ratio;
  }
  session_.set(gain.variable, slice(feature), natural);
  for (const VarId id : baselines) session_.update(id);
  for (int round = 0; round < 2; ++round) {
    for (const VarId id : members_) {
      if (id == gain.variable || id == term_.exponent.variable) continue;
      // A joint update would pull the gains back toward the prior that is being refitted.
      session_.model().variables[id].linear ? session_.update(id, slice(feature))
                                            : session_.advance(id, slice(feature));
    }
  }
}

Schedule Features::nearby(const Schedule& whole) const {
  const Model& model = session_.model();
  std::vector<VarId> near;
  for (const Source& term : layout_.by_column)
    for (const VarId source : model.graph.random_sources(term.variable))
      for (const FactorId prior : model.priors(source))
        for (const Port& port : model.graph.factors[prior].ports)
          for (const VarId id : model.graph.random_sources(port.variable)) near.push_back(id);
  Schedule result = whole;
  std::erase_if(result, [&](const Stage& stage) {
    return stage.loop != term_.exponent.plate && std::ranges::count(near, stage.variables.front()) == 0;
  });
  return result;
}

void bind_features(Model& model, FactorId factor, const Layout& layout, const PowerTerm& term) {
  Variable& switches = model.variables[term.exponent.variable];
  // Known gains tell the features apart already.
  if (!switches.is_latent() || switches.searched || model.latent_sources(term.gain.variable).empty() ||
      layout.cells->lines == 0)
    return;
  switches.starter = [=, &layout, &term](Session& session, Random& random) {
    Features features(session, factor, layout, term);
    start_at_random(features, term.exponent.variable, random);
  };
  if (!term.exponent.plate) return;
  switches.searched = true;
  model.searches.emplace_back([=, &layout, &term](Run& run, bool fresh) {
    Features features(run.session(), factor, layout, term);
    search_features(run, features, fresh);
  });
}

}  // namespace vmp::detail
