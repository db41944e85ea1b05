#include "search/features/features.hpp"

#include <algorithm>
#include <cmath>
#include <random>
#include <span>

namespace vmp::detail {
namespace {

constexpr int most_retiring_rounds = 60, loosening_rounds = 3;
constexpr double certain_logit = 1e6;        // Fixes a state, yet yields to an observed label.
constexpr double most_retirement_cost = 15;  // Nats.
constexpr double loose_prior_share = 0.02;   // A weakened prior's weight, relative to the evidence.

}  // namespace

Features::Features(Explorer& explorer, VarId variable) : explorer_(explorer), variable_(variable) {
  for (Index step = 0; step < explorer.graph()[variable].steps(); ++step)
    slots_.emplace_back(explorer, variable, step);
  nearby_ = {variable};
  for (const auto* group : {&near().members, &near().shared, &near().parents})
    nearby_.insert(nearby_.end(), group->begin(), group->end());
}

std::vector<Index> Features::in_use() const {
  std::vector<Index> used;
  for (Index feature = 0; feature < size(); ++feature)
    if (!explorer_.is_skipped(slots_[feature].slice())) used.push_back(feature);
  return used;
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

Table Features::evidence_from(const Column& log_odds, Index state) const {
  Table evidence = Table::Zero(log_odds.size(), slots_.front().states());
  evidence.col(state) = -log_odds;
  return evidence;
}

void Features::refit_members(Index feature) {
  for (const VarId id : explorer_.order())
    if (std::ranges::count(near().members, id) > 0) explorer_.advance(id, slots_[feature].slice());
}

void Features::copy_retired(Index feature) {
  for (const auto& [id, settled] : retired_->second) {
    std::vector<Table> natural = settled;
    for (std::size_t p = 0; p < natural.size(); ++p) {
      const Plates& plates = explorer_.graph()[id].parts[p].plates;
      const Elements from(plates, slots_[retired_->first].slice()), to(plates, slots_[feature].slice());
      for (Index i = 0; i < to.size(); ++i) natural[p].row(to[i]) = settled[p].row(from[i]);
    }
    explorer_.set(id, slots_[feature].slice(), natural);
  }
}

void Features::retire(Index feature) {
  const Slot& slot = slots_[feature];
  Table off = Table::Constant(slot.size(), slot.states(), -certain_logit);
  off.col(0) = 0;
  slot.impose(off);
  if (slot.probabilities().col(0).minCoeff() < 0.5)
    return seed(feature, Table::Zero(slot.size(), slot.states()));

  if (retired_) copy_retired(feature);
  for (const VarId id : near().members)
    if (!retired_) explorer_.restart(id, slot.slice());
  std::vector<VarId> all = near().members;
  all.push_back(variable_);
  const auto is_prior = [&](FactorId factor) { return std::ranges::count(near().likelihoods, factor) == 0; };
  double objective = -HUGE_VAL;
  for (int round = 0; round < (retired_ ? 1 : most_retiring_rounds); ++round) {
    slot.impose(off);
    refit_members(feature);
    const double before = std::exchange(objective, explorer_.local_elbo(all, slot.slice(), is_prior));
    if (objective - before < 1e-3) break;
  }
  explorer_.skip(slot.slice(), true);
  if (retired_) return;
  retired_.emplace().first = feature;
  for (const VarId id : near().members) retired_->second[id] = explorer_[id].natural;
}

double Features::price(Index retired) {
  std::vector<VarId> own{variable_};
  for (const VarId id : near().members) {
    const std::vector<FactorId>& factors = explorer_.graph()[id].factors;
    if (std::ranges::any_of(factors,
                            [&](FactorId factor) { return explorer_.graph().child(factor) == variable_; }))
      own.push_back(id);
  }
  if (own.size() == 1) return least_strength;  // The prior of its states is not learned.
  const auto is_prior = [&](FactorId factor) {
    return std::ranges::count(own, explorer_.graph().child(factor)) > 0;
  };
  const Slot& slot = slots_[retired];
  const Explorer::Mark before = explorer_.mark();
  const double when_off = explorer_.local_elbo(own, slot.slice(), is_prior);
  const auto learned = std::span(own).subspan(1);
  for (const VarId id : learned) explorer_.restart(id, slot.slice());
  for (int round = 0; round < 2; ++round) {
    slot.impose(Table::Zero(slot.size(), slot.states()));
    for (const VarId id : learned) explorer_.update(id, slot.slice());
  }
  const double when_idle = explorer_.local_elbo(own, slot.slice(), is_prior);
  explorer_.rewind(before);
  return std::clamp(when_idle - when_off + 1, least_gain, most_retirement_cost);
}

void Features::retire_idle(Judge& judge, double floor) {
  for (const Index feature : weakest_first()) {
    if (strength(feature) > 20 * most_retirement_cost) continue;
    const Explorer::Mark before = explorer_.mark();
    const double elbo = explorer_.elbo();
    retire(feature);
    const double target = std::max(floor, elbo - price(feature));
    judge.chase(target);
    if (explorer_.elbo() < target) explorer_.rewind(before);
  }
}

void Features::seed(Index feature, const Table& evidence) {
  const Slot& slot = slots_[feature];
  explorer_.skip(slot.slice(), false);
  for (const VarId id : near().members)
    if (std::ranges::count(near().effects, id) == 0) explorer_.restart(id, slot.slice());
  slot.impose(evidence);
  loosen_effects(feature);
}

void Features::seed_at_random(Index feature) {
  std::normal_distribution<> normal(0, std::sqrt(2));
  const Slot& slot = slots_[feature];
  seed(feature, Table::NullaryExpr(slot.size(), slot.states(), [&] { return normal(explorer_.random()); }));
}

/// The factor that makes the effect's prior small beside the evidence in every statistic.
double Features::prior_share(VarId effect, const Slice& slice) {
  const Structure& graph = explorer_.graph();
  const auto sizes_from = [&](bool priors) {
    const Table message = std::move(explorer_.messages(
        effect, slice, [&](FactorId factor) { return (graph.child(factor) == effect) == priors; })[0]);
    Column sizes = Column::Zero(message.cols());
    Elements(graph[effect].plates, slice).each([&](Index row) { sizes += message.row(row).abs(); });
    Shards(graph[effect].plates).add_up({sizes.data(), static_cast<std::size_t>(sizes.size())});
    return sizes;
  };
  const Column prior = sizes_from(true), evidence = sizes_from(false);
  return (prior > 0 && evidence > 0).select(loose_prior_share * evidence / prior, 1.0).min(1.0).minCoeff();
}

void Features::loosen_effects(Index feature) {
  const Slice& slice = slots_[feature].slice();
  const auto is_effect = [&](VarId id) { return std::ranges::count(near().effects, id) > 0; };
  // Only learned priors are weakened: a fixed one has not shrunk toward no effect while the feature was off.
  std::function<void()> fit = [&] {
    for (int round = 0; round < loosening_rounds; ++round) slots_[feature].refit_effects();
  };
  for (const VarId id : near().effects) {
    const Structure& graph = explorer_.graph();
    const auto is_learned = [&](const Port& port) {
      return port.variable != id && !graph.latent_sources(port.variable).empty();
    };
    if (std::ranges::none_of(graph.ports(graph.priors(id).front()), is_learned)) continue;
    fit = [&, id, inner = fit] { explorer_.loosen(id, prior_share(id, slice), inner); };
  }
  fit();
  // One at a time, since a joint move would pull the effects back toward the prior that is being refitted.
  for (int round = 0; round < 2; ++round)
    for (const VarId id : near().members)
      if (!is_effect(id)) explorer_.update(id, slice);
}

void Features::clear_locals() {
  for (const VarId id : near().locals) explorer_.restart(id);
}

void Features::refit_locals() {
  for (const VarId id : near().locals) explorer_.advance(id);
}

void with_idle_features_retired(Explorer& explorer, VarId variable, const std::function<void()>& work) {
  std::vector<VarId> others = explorer.order();
  std::erase_if(others, [&](VarId id) {
    return id == variable || !has_features(explorer.graph(), id) || !Slot(explorer, id).is_learned();
  });
  if (others.empty()) return work();
  explorer.attempt([&] {
    const double start = explorer.elbo();
    work();
    if (explorer.elbo() < start + most_retirement_cost) return 0.0;
    Judge judge(explorer);
    judge.settle();
    for (const VarId id : others) Features(explorer, id).retire_idle(judge, start);
    return 0.0;
  });
}

}  // namespace vmp::detail
