#include "search/features/features.hpp"

#include <algorithm>
#include <span>

namespace vmp::detail {

Features::Features(Explorer& searching, VarId variable)
    : explorer(searching), driver(searching, variable), variable_(variable) {
  for (Index step = 0; step < explorer.graph()[variable].steps(); ++step)
    slots_.emplace_back(explorer, variable, step);
  nearby_ = {variable};
  for (const auto* group : {&near().members, &near().shared, &near().parents})
    nearby_.insert(nearby_.end(), group->begin(), group->end());
}

std::vector<Index> Features::in_use() const {
  std::vector<Index> used;
  for (Index feature = 0; feature < size(); ++feature)
    if (!explorer.is_skipped(slots_[feature].slice())) used.push_back(feature);
  return used;
}

Index Features::first_unused() const {
  return std::ranges::find_if(slots_, [&](const Slot& slot) { return explorer.is_skipped(slot.slice()); }) -
         slots_.begin();
}

std::vector<Index> Features::weakest_first() const {
  std::vector<Index> used = in_use();
  std::vector<double> strengths(slots_.size());
  for (const Index feature : used) strengths[feature] = strength(feature);
  std::ranges::stable_sort(used, {}, [&](Index feature) { return strengths[feature]; });
  return used;
}

Column Features::log_odds(Index feature) const {
  const Column off = slots_[feature].probabilities().col(0).max(1e-9).min(1 - 1e-9);
  return ((1 - off) / off).log();
}

void Features::seed(Index feature, const Column& log_odds, Index state) {
  Table evidence = Table::Zero(log_odds.size(), slots_[0].states());
  evidence.col(state) = -log_odds;
  seed_states(feature, evidence);
}

bool Features::survey() {
  driver.peek([&] {
    const Slot& first = slots_.front();
    is_clearing = false;
    if (!near().locals.empty() && !driver.is_holding()) {
      const double left = ResidualMatrix(first).column_squares().sum();
      clear_locals();
      is_clearing = left < tuning::hiding_share * ResidualMatrix(first).column_squares().sum() &&
                    unpooled_locals().size() < near().locals.size();
    }
    for (const Index feature : first.is_learned() ? in_use() : std::vector<Index>{}) retire(feature);
    data_.emplace(first).standardise(true, true);
  });
  return data_ && data_->entries() > 0;
}

ResidualMatrix Features::residuals() {
  std::optional<ResidualMatrix> result;
  driver.peek([&] {
    if (is_clearing) clear_locals();
    result.emplace(slots_.front()).standardise(is_clearing);
  });
  return result ? std::move(*result) : ResidualMatrix(slots_.front());
}

void Features::retire(Index feature) {
  constexpr double certain_logit = 1e6;  // Fixes a state, yet yields to an observed label.
  constexpr int most_rounds = 60;
  const Slot& slot = slots_[feature];
  Table off = Table::Constant(slot.size(), slot.states(), -certain_logit);
  off.col(0) = 0;
  slot.impose(off);
  if (slot.probabilities().col(0).minCoeff() < 0.5)
    return seed_states(feature, Table::Zero(slot.size(), slot.states()));

  for (const VarId id : near().members) {
    retired_ ? copy_step(explorer, id, retired_->second[id], retired_->first, feature)
             : explorer.restart(id, slot.slice());
  }
  std::vector<VarId> all = near().members;
  all.push_back(variable_);
  const auto is_prior = [&](FactorId factor) { return !is_among(near().likelihoods, factor); };
  double objective = -HUGE_VAL;
  for (int round = 0; round < (retired_ ? 1 : most_rounds); ++round) {
    slot.impose(off);
    for (const VarId id : explorer.order())
      if (is_among(near().members, id)) explorer.advance(id, slot.slice());
    const double before = std::exchange(objective, explorer.local_elbo(all, slot.slice(), is_prior));
    if (objective - before < 1e-3) break;
  }
  explorer.skip(slot.slice(), true);
  if (retired_) return;
  retired_.emplace().first = feature;
  for (const VarId id : near().members) retired_->second[id] = explorer[id].natural;
}

double Features::price(Index retired) {
  std::vector<VarId> own{variable_};
  for (const VarId id : prior_parents(explorer.graph(), variable_))
    if (is_among(near().members, id)) own.push_back(id);
  if (own.size() == 1) return tuning::least_strength;  // The prior of its states is not learned.
  const auto is_prior = [&](FactorId factor) { return is_among(own, explorer.graph().child(factor)); };
  const Slot& slot = slots_[retired];
  const Explorer::Mark before = explorer.mark();
  const double when_off = explorer.local_elbo(own, slot.slice(), is_prior);
  const auto learned = std::span(own).subspan(1);
  for (const VarId id : learned) explorer.restart(id, slot.slice());
  for (int round = 0; round < 2; ++round) {
    slot.impose(Table::Zero(slot.size(), slot.states()));
    for (const VarId id : learned) explorer.update(id, slot.slice());
  }
  const double when_idle = explorer.local_elbo(own, slot.slice(), is_prior);
  explorer.rewind(before);
  return std::clamp(when_idle - when_off + 1, tuning::least_gain, tuning::most_retirement_cost);
}

void Features::retire_idle(double floor) {
  for (const Index feature : weakest_first()) {
    if (strength(feature) > 20 * tuning::most_retirement_cost) continue;
    const Explorer::Mark before = explorer.mark();
    const double elbo = explorer.elbo();
    retire(feature);
    const double target = std::max(floor, elbo - price(feature));
    driver.catch_up(target);
    if (explorer.elbo() < target) explorer.rewind(before);
  }
}

void Features::seed_states(Index feature, const Table& evidence) {
  const Slot& slot = slots_[feature];
  explorer.skip(slot.slice(), false);
  for (const VarId id : near().members)
    if (!is_among(near().effects, id)) explorer.restart(id, slot.slice());
  slot.impose(evidence);
  loosen_effects(feature);
}

void Features::seed_at_random(Index count) {
  for (Index feature = 0; feature < count; ++feature)
    seed_states(feature,
                std::sqrt(2) * normal_draws(slots_[0].size(), slots_[0].states(), explorer.random()));
}

/// The factor that makes the effect's prior small beside the evidence in every statistic.
double Features::prior_share(VarId effect, const Slice& slice) {
  const Structure& graph = explorer.graph();
  const auto sizes_from = [&](bool priors) {
    const Table message = std::move(explorer.messages(
        effect, slice, [&](FactorId factor) { return (graph.child(factor) == effect) == priors; })[0]);
    Column sizes = Column::Zero(message.cols());
    Elements(graph[effect].plates, slice).each([&](Index row) { sizes += message.row(row).abs(); });
    Shards(graph[effect].plates).add_up({sizes.data(), static_cast<std::size_t>(sizes.size())});
    return sizes;
  };
  const Column prior = sizes_from(true), evidence = sizes_from(false);
  const Column shares = (prior > 0 && evidence > 0).select(tuning::loose_prior_share * evidence / prior, 1.0);
  return std::min(shares.minCoeff(), 1.0);
}

void Features::loosen_effects(Index feature) {
  const Slice& slice = slots_[feature].slice();
  // Only learned priors are weakened: a fixed one has not shrunk toward no effect while the feature was off.
  Change fit = [&] {
    for (int round = 0; round < 3; ++round) slots_[feature].refit_effects();
  };
  for (const VarId id : near().effects) {
    if (prior_parents(explorer.graph(), id).empty()) continue;
    fit = [&, id, inner = fit] { explorer.loosen(id, prior_share(id, slice), inner); };
  }
  fit();
  // One at a time, since a joint move would pull the effects back toward the prior that is being refitted.
  for (int round = 0; round < 2; ++round)
    for (const VarId id : near().members)
      if (!is_among(near().effects, id)) explorer.update(id, slice);
}

std::vector<VarId> Features::unpooled_locals() const {
  std::vector<VarId> locals = near().locals;
  std::erase_if(locals, [&](VarId id) {
    return driver.is_holding() || explorer.graph()[id].parts[0].plates != explorer.graph()[id].plates;
  });
  return locals;
}

void Features::clear_locals() {
  for (const VarId id : near().locals) explorer.restart(id);
}

void Features::make(const Change& change) {
  if (is_clearing) clear_locals();
  change();
  if (is_clearing) polish(in_use(), std::min(driver.effort, 3));
}

void Features::polish(const std::vector<Index>& some, int rounds) {
  for (int round = 1; round <= rounds; ++round) {
    for (const Index feature : some) {
      const Slot& slot = slots_[feature];
      slot.impose(slot.evidence(is_clearing));
      round < rounds ? slot.refit_effects() : slot.refit(1);
    }
  }
  for (const VarId id : near().locals)
    if (is_clearing) explorer.advance(id);
}

void Features::anneal(double nats, int steps, const std::vector<VarId>& locals) {
  const std::vector<Index> used = in_use();
  if (used.empty()) return;
  std::vector<double> typical;
  for (const Index feature : used) {
    const Table evidence = slots_[feature].evidence(is_clearing).max(-1e6);
    typical.push_back((evidence.rowwise().maxCoeff() - evidence.rowwise().minCoeff()).mean());
  }
  std::ranges::sort(typical);
  const double first_share = std::min(0.5, nats / typical[typical.size() / 2]);
  for (int left = steps - 1; left >= 0; --left) {
    const double share = std::pow(first_share, left / (steps - 1.0));
    for (const VarId id : locals) explorer.loosen(id, 1 / share, [&] { explorer.update(id); });
    for (const Index feature : used) {
      const Slot& slot = slots_[feature];
      slot.impose(share * slot.evidence(is_clearing));
      slot.refit_effects();
    }
  }
}

void with_idle_features_retired(Explorer& explorer, VarId variable, const Change& work) {
  std::vector<VarId> others = explorer.order();
  std::erase_if(others, [&](VarId id) {
    return id == variable || !has_features(explorer.graph(), id) || !Slot(explorer, id).is_learned();
  });
  if (others.empty()) return work();
  explorer.attempt([&] {
    const double start = explorer.elbo();
    work();
    if (explorer.elbo() < start + tuning::most_retirement_cost) return 0.0;
    Driver(explorer, variable).settle();
    for (const VarId id : others) Features(explorer, id).retire_idle(start);
    return 0.0;
  });
}

}  // namespace vmp::detail
