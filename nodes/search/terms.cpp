// The changes to the terms of a sum in which no discrete variable stands. Its factors are Gamma or Normal:
// - merge: remove a term, and let the others take up what it explained;
// - split: share a large term with the smallest;
// - revive: turn the smallest toward what the others leave;
// - start again from other random values.
#include "search/terms.hpp"

#include <algorithm>
#include <numeric>

#include "search/driver.hpp"
#include "search/patterns.hpp"
#include "vmp/nodes/declare.hpp"

namespace vmp::detail {
namespace {

class TermChanges {
 public:
  TermChanges(Driver& driver, const Plate& plate)
      : driver_(driver), explorer_(driver.explorer), plate_(plate) {
    for (const VarId id : explorer_.order()) {
      const Variable& variable = graph_[id];
      if (variable.loop != plate) continue;
      members_.push_back(id);
      const Statistic& first = variable.parts[0].statistics[0];
      if (variable.coupled && first.name == stat::x && first.width == 1) factors_.push_back(id);
    }
  }

  Index tries() const { return factors_.empty() ? 0 : plate_.size() - 1; }

  bool merge(Index n) {
    const Index term = largest_first()[plate_.size() - 1 - n];
    return driver_.attempt(tuning::least_gain, [&] { remove(term); });
  }

  bool split(Index n) {
    const std::vector<Index> order = largest_first();
    const Index from = order[n], into = order.back();
    return driver_.attempt(tuning::least_gain, [&] {
      remove(into);
      for (const VarId id : members_) copy_step(explorer_, id, explorer_[id].natural, from, into);
      for (const VarId id : factors_) {
        const Column share = 1 / (1 + draws_for(id).exp());
        const double total = id == factors_.front() ? 1 : 2;
        scale(id, from, total * share);
        scale(id, into, total * (1 - share));
      }
    });
  }

  /// Updates would shrink Normal factors that point in a random direction to 0. So they are held narrow and
  /// at one size while they turn, which is a power iteration. A split revives Gamma factors.
  bool revive() {
    const Slice slice{plate_, largest_first().back()};
    const auto is_normal = [&](VarId id) {
      return graph_[id].parts[0].statistics.back().name == stat::x_squared;
    };
    const auto hold_at = [&](VarId id, const Column& values) {
      const Column scaled = values / (std::sqrt(mean_square(id, values)) + 1e-300);
      std::vector<Table> natural = explorer_[id].natural;
      const Elements rows(graph_[id].plates, slice);
      for (Index i = 0; i < rows.size(); ++i) natural[0].row(rows[i]) << 100 * scaled[i], -50;
      explorer_.set(id, slice, natural);
    };
    if (!std::ranges::all_of(factors_, is_normal)) return false;
    return driver_.attempt(tuning::least_gain, [&] {
      for (const VarId id : members_)
        is_among(factors_, id) ? hold_at(id, draws_for(id)) : explorer_.restart(id, slice);
      for (int round = 0; round < 2 * tuning::power_iterations; ++round)
        for (const VarId id : factors_) explorer_.update(id, slice), hold_at(id, means_of(id, slice.step));
    });
  }

 private:
  /// For this process's elements of one term. They do not depend on how the elements are divided.
  Column draws_for(VarId id) const {
    const Plates plates = without(graph_[id].plates, plate_);
    return normal_draws(whole_count(plates), 1, explorer_.random())(whole_elements(plates), 0);
  }
  Column means_of(VarId id, Index term) const {
    const Elements rows(graph_[id].plates, {plate_, term});
    const Table& moments = explorer_[id].moments[0];
    return Column::NullaryExpr(rows.size(), [&](Index i) { return moments(rows[i], 0); });
  }
  double mean_square(VarId id, const Column& values) const {
    const Shards shards(graph_[id].plates);
    return shards.sum(values.square().sum()) / shards.sum(static_cast<double>(values.size()));
  }

  std::vector<Index> largest_first() const {
    Column sizes = Column::Ones(plate_.size());
    for (const VarId id : factors_)
      for (Index term = 0; term < plate_.size(); ++term) sizes[term] *= mean_square(id, means_of(id, term));
    std::vector<Index> order(plate_.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, std::greater(), [&](Index term) { return sizes[term]; });
    return order;
  }

  /// Multiplies each element of one term's factor by its entry of `by`.
  void scale(VarId id, Index term, const Column& by) {
    const Variable& variable = graph_[id];
    const Elements rows(variable.plates, {plate_, term});
    std::vector<Table> natural = explorer_[id].natural;
    Index column = 0;
    for (const Statistic& statistic : variable.parts[0].statistics) {
      const int power = statistic.name == stat::x ? 1 : statistic.name == stat::x_squared ? 2 : 0;
      for (Index i = 0; i < rows.size(); ++i) natural[0](rows[i], column) /= std::pow(by[i], power);
      column += statistic.width;
    }
    explorer_.set(id, {plate_, term}, natural);
  }

  /// Shrinks a term to almost nothing, and refits the others without it.
  void remove(Index term) {
    const VarId id = factors_.back();
    scale(id, term, Column::Constant(count(without(graph_[id].plates, plate_)), 1e-4));
    explorer_.skip({plate_, term}, true);
    for (int round = 0; round < 3; ++round) driver_.sweep();
    explorer_.skip({plate_, term}, false);
  }

  Driver& driver_;
  Explorer& explorer_;
  const Structure& graph_ = explorer_.graph();
  Plate plate_;
  std::vector<VarId> members_, factors_;  ///< The free variables in the loop, and those that are multiplied.
};

class TermSearch final : public Search {
 public:
  TermSearch(VarId variable, std::shared_ptr<const Search> start)
      : variable_(variable), start_(std::move(start)) {}

  void start(Explorer& explorer) const override {
    note_start(explorer, true, [this](Explorer& run) { start_->start(run); });
    start_->start(explorer);
  }

  void improve(Explorer& explorer) const override {
    const Structure& graph = explorer.graph();
    const Variable& own = graph[variable_];
    // A discrete variable that shares its likelihood has a search that moves this one too.
    const auto is_rival = [&](VarId id) {
      return graph[id].family->is_discrete() && std::ranges::any_of(graph[id].factors, [&](FactorId factor) {
               return graph.child(factor) != id && std::ranges::count(own.factors, factor) > 0;
             });
    };
    if (!explorer.brief().searching || !has_sweeps_to_spare(explorer) ||
        std::ranges::any_of(explorer.order(), is_rival))
      return;
    // Each factor of a product has this search, and one turn serves them all.
    auto& searched_at = explorer.cache<std::optional<double>>(&graph.ports(own.factors.back()));
    if (searched_at && explorer.elbo() < *searched_at + tuning::least_gain) return;

    Driver driver(explorer, variable_);
    driver.converge();
    const auto start_again = [&](Index) { return driver.start_again(); };
    if (own.coupled) {
      TermChanges terms(driver, *own.loop);
      driver.climb({{std::min<Index>(terms.tries(), driver.effort), [&](Index) { return terms.revive(); }},
                    {terms.tries(), [&](Index n) { return terms.split(n); }},
                    {terms.tries(), [&](Index n) { return terms.merge(n); }},
                    {driver.effort, start_again}});
    } else if (own.states) {
      driver.climb({{1, start_again}});
    }
    searched_at = explorer.elbo();
  }

 private:
  VarId variable_;
  std::shared_ptr<const Search> start_;
};

}  // namespace

std::shared_ptr<const Search> with_term_search(VarId variable, std::shared_ptr<const Search> start) {
  return std::make_shared<const TermSearch>(variable, std::move(start));
}

}  // namespace vmp::detail
