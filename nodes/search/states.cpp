// The changes that get mixtures and chains out of poor optima:
// - merge two states, or delete one;
// - split a state into one that is unused, or that a merge has freed;
// - start again from other clusters of the data;
// - relabel: swap two states, or sort them by size, for when their priors differ;
// - recode: swap two states only where another variable is in one of its own.
#include "search/states.hpp"

#include <algorithm>
#include <numeric>

#include "search/features/features.hpp"
#include "vmp/nodes/declare.hpp"

namespace vmp {
namespace detail {
namespace {

using StatePair = std::pair<Index, Index>;

Table residual_points(const Slot& slot, Column* presence = nullptr) {
  ResidualMatrix residuals(slot);
  if (presence) *presence = residuals.presence();
  return embed(residuals.standardise(true), std::min<Index>(slot.states() + 2, 32), slot.explorer().random());
}

/// The slot's first child, if that is observed and discrete, such as words, and the slot has no loop.
/// Otherwise null.
const Variable* symbols_of(const Slot& slot) {
  const Structure& graph = slot.explorer().graph();
  const Variable &own = graph[slot.variable()],
                 &child = graph[graph.child(slot.neighbours().likelihoods.front())];
  const auto is_reached = [&](const Plate& plate) { return reaches(child.plates, plate); };
  const bool is_symbol = child.values && child.family->is_discrete();
  return is_symbol && !own.loop && std::ranges::all_of(own.plates, is_reached) ? &child : nullptr;
}

/// With one symbol to an element, clusters and cuts of the residuals would only be the symbols themselves.
bool has_single_symbols(const Slot& slot) {
  const Variable* symbols = symbols_of(slot);
  return symbols && slot.neighbours().likelihoods.size() == 1 && whole_count(symbols->plates) == slot.size();
}

/// Random evidence. Discrete observations cannot be clustered by distance, so for those each symbol gets a
/// random leaning toward some states, which all its occurrences share.
Table random_evidence(const Slot& slot) {
  Random& random = slot.explorer().random();
  if (!symbols_of(slot)) return normal_draws(slot.size(), slot.states(), random);
  const Variable &own = slot.explorer().graph()[slot.variable()], &child = *symbols_of(slot);
  const Table leaning = normal_draws(child.states->size(), slot.states(), random);
  const IndexMap row_of(child.plates, own.plates);
  const std::vector<Index> whole = whole_elements(own.plates);
  Table evidence = Table::Zero(slot.size(), slot.states());
  for (Index n = 0; n < child.values->size(); ++n)
    if (const double symbol = (*child.values)[n]; !std::isnan(symbol))
      evidence.row(whole[row_of[n]]) += leaning.row(static_cast<Index>(symbol));
  Shards(child.plates).add_up({evidence.data(), static_cast<std::size_t>(evidence.size())});
  return evidence;
}

/// Moves the share `where` of each element's probability from one state to another.
Table moved(Table shares, Index from, Index to, const Column& where) {
  shares.col(to) += shares.col(from) * where;
  shares.col(from) *= 1 - where;
  return shares;
}

template <class Item, class Key>
std::vector<Item> highest_first(std::vector<Item> items, const Key& key) {
  std::ranges::stable_sort(items, std::greater(), key);
  return items;
}

/// A state is cut along its residuals' widest direction; where updates part it; at what is local, which is a
/// stretch of a chain's time or the densest spot of a mixture; or by the residuals' size. A rule that comes
/// again takes the next state, by size or by what the cut promises.
enum class Along { widest, updates, local, size };
constexpr std::array split_rules{Along::widest, Along::updates, Along::local, Along::size,
                                 Along::widest, Along::updates, Along::widest};

class StateChanges {
 public:
  StateChanges(const Driver& driver, const Slot& slot)
      : driver_(driver), slot_(slot), states_(slot.states()) {
    std::iota(states_.begin(), states_.end(), 0);
    for (const Index second : states_)
      for (Index first = 0; first < second; ++first) pairs_.emplace_back(first, second);
  }

  /// States whose priors differ have an optimum for each order, so their swaps are tried whatever was spent.
  void improve(const std::vector<Slot>& peers) {
    bool has_swapped = true;
    for (int round = 0; has_swapped && round < tuning::most_swapping_rounds; ++round) {
      climb(peers);
      has_swapped = false;
      for (Index n = 1; priors_differ_ && n <= std::min(std::ssize(pairs_), tuning::most_swaps); ++n)
        has_swapped |= relabel(n);
    }
  }

  /// Splits states that are in use and identical, which sweeps never would.
  void part_identical() {
    for (const auto& [first, second] : pairs_) {
      const Table evidence = slot_.evidence(), shares = slot_.probabilities();
      if (!evidence.col(first).isApprox(evidence.col(second), 1e-6) || shares.col(second).sum() < 1) continue;
      const Table joined = moved(shares, second, first, Column::Ones(slot_.size())),
                  points = residual_points(slot_);
      if (points.size() > 0)
        attempt(moved(joined, first, second, as_switch(cut_of(points, joined.col(first), false).log_odds)));
    }
  }

 private:
  void climb(const std::vector<Slot>& peers) {
    const Index pairs = std::ssize(pairs_), recodings = peers.empty() ? 0 : pairs * peers[0].states();
    driver_.climb({{6, [&](Index n) { return shrink(n); }},
                   {2 * std::ssize(split_rules), [&](Index n) { return split(n); }},
                   {3, [&](Index n) { return start_again(n); }},
                   {pairs + 1, [&](Index n) { return relabel(n); }},
                   {recodings * std::ssize(peers),
                    [&](Index n) { return recode(peers[n / recodings], n % recodings); }}});
  }

  bool attempt_change(const Change& change, double margin = tuning::least_state_gain) {
    return driver_.attempt(margin, [&] {
      change();
      slot_.refit(3);
    });
  }
  bool attempt(const Table& shares, double margin = tuning::least_state_gain) {
    return attempt_change([&] { slot_.assign(shares); }, margin);
  }

  bool start_again(Index n) {
    // Local variables have adapted to the present states, so they need a new start too.
    if (!slot_.slice().plate && !slot_.neighbours().locals.empty() && driver_.start_again()) return true;
    constexpr std::array memories{1, 3, 8};
    return attempt_change([&] {
      // A prior that has learned the present states, such as a gate, would put them back.
      slot_.assign(Table::Ones(slot_.size(), slot_.states()));
      slot_.refit(2);
      start_from_data(slot_, slot_.is_chain() ? memories[n] : 1);
    });
  }

  /// The first try sorts the states by size. It also finds whether they are exchangeable, as they are if
  /// rotating them leaves the ELBO where it was. If not, later tries swap a pair each.
  bool relabel(Index n) {
    Table shares = slot_.probabilities();
    if (n == 0 && !priors_differ_) {
      std::array<double, 2> elbos{};
      std::vector<Index> order = states_;
      for (double& elbo : elbos) {
        driver_.peek([&] {
          slot_.assign(shares(Eigen::indexing::all, order));
          slot_.refit(4);
          elbo = driver_.explorer.elbo();
        });
        std::rotate(order.begin(), order.begin() + 1, order.end());
      }
      priors_differ_ = std::abs(elbos[0] - elbos[1]) > tuning::least_state_gain;
    }
    if (!priors_differ_) return false;
    if (n > 0) {
      shares.col(pairs_[n - 1].first).swap(shares.col(pairs_[n - 1].second));
      return attempt(shares);
    }
    std::ranges::shuffle(pairs_, driver_.explorer.random());
    const std::vector<Index> by_size =
        highest_first(states_, [&](Index state) { return shares.col(state).sum(); });
    return by_size != states_ && attempt(shares(Eigen::indexing::all, by_size));
  }

  bool recode(const Slot& peer, Index n) {
    const auto [first, second] = pairs_[n % std::ssize(pairs_)];
    Table shares = slot_.probabilities();
    const Column swapped = peer.probabilities().col(n / std::ssize(pairs_) % peer.states()) *
                           (shares.col(first) - shares.col(second));
    shares.col(first) -= swapped;
    shares.col(second) += swapped;
    return attempt_change([&] {
      slot_.assign(shares.max(0));
      for (int round = 0; round < 3; ++round) slot_.refit(1), peer.refit(1);
    });
  }

  /// The states' probabilities with one state emptied, and that state. An even `n` merges a pair that
  /// overlaps, and an odd one deletes a small state; the lower it is, the likelier the way.
  std::optional<std::pair<Table, Index>> emptied(Index n) const {
    Table shares = slot_.probabilities();
    const Column sizes = shares.colwise().sum();
    const auto is_unused = [&](Index state) { return sizes[state] < 0.5; };
    if (n % 2 == 0) {
      const Eigen::MatrixXd overlap = shares.matrix().transpose() * shares.matrix();
      std::vector<StatePair> pairs = pairs_;
      std::erase_if(pairs, [&](StatePair pair) { return is_unused(pair.first) || is_unused(pair.second); });
      if (n / 2 >= std::ssize(pairs)) return {};
      const auto [kept, freed] = highest_first(pairs, [&](StatePair p) {
        return overlap(p.first, p.second) /
               std::sqrt(overlap(p.first, p.first) * overlap(p.second, p.second));
      })[n / 2];
      return std::pair(moved(shares, freed, kept, Column::Ones(slot_.size())), freed);
    }
    std::vector<Index> used = states_;
    std::erase_if(used, is_unused);
    if (std::ssize(used) <= std::max<Index>(n / 2, 2)) return {};
    const Index freed = highest_first(used, [&](Index state) { return -sizes[state]; })[n / 2];
    Table others = slot_.evidence().rowwise() + (sizes + 1e-9).log().transpose();
    others.col(freed) = log_zero;
    others = (others.colwise() - others.rowwise().maxCoeff()).max(-300).exp();
    shares += others.colwise() * Column(shares.col(freed) / others.rowwise().sum());
    shares.col(freed) = 0;
    return std::pair(shares, freed);
  }

  bool shrink(Index n) {
    const auto way = emptied(n);
    return way && attempt(way->first, 0.01);
  }

  bool split(Index n) {
    const Along along = split_rules[n / 2];
    const Index rank = std::count(split_rules.begin(), split_rules.begin() + n / 2, along);
    Index emptiest = 0;
    const bool has_room = slot_.probabilities().colwise().sum().minCoeff(&emptiest) < 0.5;
    const auto way = has_room ? std::pair(slot_.probabilities(), emptiest) : emptied(n % 2);
    if (!way || (has_room && n % 2 == 1)) return false;
    const auto& [shares, into] = *way;
    const Column sizes = shares.colwise().sum();
    std::vector<Index> candidates = highest_first(states_, [&](Index state) { return sizes[state]; });
    std::erase_if(candidates, [&](Index state) { return sizes[state] < 2; });
    if (rank >= std::ssize(candidates)) return false;

    Table points = along == Along::updates || has_single_symbols(slot_) ? Table() : residual_points(slot_);
    if (points.size() == 0) {
      const Index state = candidates[along == Along::updates ? rank : n / 2 % std::ssize(candidates)];
      return attempt_change([&] { part_by_updates(way->first, state, way->second); });
    }
    if (along == Along::local && !slot_.is_chain()) {
      const Column spot = densest_spot(points, shares.col(candidates[0]).max(0), slot_.explorer().random());
      return attempt(moved(shares, candidates[0], into, spot));
    }
    if (along == Along::local) points = smoothed(points, tuning::smoothing_steps);
    std::vector<Cut> cuts;
    for (const Index state : states_) cuts.push_back(cut_of(points, shares.col(state), along == Along::size));
    const Index state = highest_first(candidates, [&](Index each) { return cuts[each].gain; })[rank];
    return attempt(moved(shares, state, into, as_switch(cuts[state].log_odds)));
  }

  /// Splits a state at random, and then again and again along the difference that updates make between its
  /// halves. That is a power iteration, and needs no residuals.
  void part_by_updates(const Table& shares, Index state, Index into) const {
    const Column weights = shares.col(state) / shares.col(state).sum();
    Column leaning = random_evidence(slot_).col(0);
    for (int round = 0; round < 8; ++round) {
      leaning -= (weights * leaning).sum();
      leaning /= std::sqrt((weights * leaning.square()).sum() + 1e-300);
      slot_.assign(moved(shares, state, into, 1 / (1 + (-leaning).min(50).exp())));
      slot_.refit(1);
      slot_.impose(slot_.evidence());
      const Table after = slot_.probabilities() + 1e-30;
      leaning = (after.col(into) - after.col(state)) / (after.col(into) + after.col(state));
    }
  }

  Driver driver_;
  const Slot& slot_;
  std::vector<Index> states_;
  std::vector<StatePair> pairs_;
  bool priors_differ_ = false;
};

class StateSearch final : public Search {
 public:
  explicit StateSearch(VarId variable) : variable_(variable) {}

  void start(Explorer& explorer) const override {
    const auto start = [this](Explorer& run) {
      for (const Slot& slot : slots(run)) start_from_data(slot);
    };
    note_start(explorer, !Neighbours(explorer.graph(), variable_).locals.empty(), start);
    start(explorer);
  }

  void improve(Explorer& explorer) const override {
    if (!has_sweeps_to_spare(explorer)) return;
    const Structure& graph = explorer.graph();
    for (const Slot& slot : slots(explorer)) {
      Driver driver(explorer, variable_);
      if (!explorer.brief().searching) {
        StateChanges(driver, slot).part_identical();
        continue;
      }
      std::vector<Slot> peers;
      for (const VarId id : slot.neighbours().selectors)
        if (!graph[id].loop && graph[id].plates == graph[variable_].plates) peers.emplace_back(explorer, id);
      driver.converge();
      with_idle_features_retired(explorer, variable_, [&] { improve_states(driver, slot, peers); });
    }
  }

 private:
  std::vector<Slot> slots(Explorer& explorer) const {
    std::vector<Slot> result;
    for (Index step = 0; step < explorer.graph()[variable_].steps(); ++step) {
      const Slot slot(explorer, variable_, step);
      if (slot.is_learned() && !explorer.is_skipped(slot.slice())) result.push_back(slot);
    }
    return result;
  }

  VarId variable_;
};

}  // namespace

void start_from_data(const Slot& slot, double memory) {
  if (has_single_symbols(slot)) return slot.impose(random_evidence(slot));
  // With every state equally likely everywhere, the residuals are the data less their overall fit.
  const Explorer::Mark before = slot.explorer().mark();
  slot.impose(Table::Zero(slot.size(), slot.states()));
  slot.refit(2);
  Column presence;
  const Table points = smoothed(residual_points(slot, &presence), memory);
  slot.explorer().rewind(before);
  if (points.size() == 0 || !(points.abs().maxCoeff() > 0)) return slot.impose(random_evidence(slot));
  slot.impose(clustered_evidence(points, presence, slot.states(), slot.explorer().random()));
}

void improve_states(const Driver& driver, const Slot& slot, const std::vector<Slot>& peers) {
  StateChanges(driver, slot).improve(peers);
}

}  // namespace detail

void search_states(plugin::Declaring& variable) {
  using namespace detail;
  variable.on_binding([id = variable.id()](Binding& graph) {
    const Variable& own = graph[id];
    if (!own.is_latent() || !own.states || own.states->size() < 2 ||
        whole_count(own.plates) < 2 * std::max<Index>(own.steps(), 1))
      return;
    if (has_features(graph, id)) {
      graph.add_search(id, feature_search(id));
    } else if (!own.coupled && !Neighbours(graph, id).effects.empty()) {
      graph.add_search(id, std::make_shared<const StateSearch>(id));
    }
  });
}

}  // namespace vmp
