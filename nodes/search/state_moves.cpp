// The changes that get mixtures and chains out of poor optima, each kept only if the ELBO rises:
// - start again from other clusters of the data;
// - relabel: swap two states, or sort them by size, for when their priors differ;
// - recode: swap two states only where another variable is in one of its own;
// - merge two states, or delete one;
// - split a state along its residuals or at their densest spot, into a state that is unused or that a merge
// has freed.
#include <algorithm>
#include <numeric>

#include "search/cuts.hpp"
#include "search/residuals.hpp"
#include "search/states.hpp"

namespace vmp::detail {
namespace {

constexpr double least_state_gain = 0.3;  // Nats.
constexpr double fewest_around_a_spot = 100;
constexpr Index tries_of_each_kind = 3, most_swaps = 30, most_structured_states = 8;

using Pair = std::pair<Index, Index>;

Table residual_points(const Slot& slot, Column* presence = nullptr) {
  ResidualMatrix residuals(slot);
  if (presence) *presence = residuals.presence();
  return embed(residuals.standardise(true), std::min<Index>(slot.states() + 2, 32), slot.explorer().random());
}

/// The data less their overall fit, which is what is left when every state is equally likely everywhere.
Table data_points(const Slot& slot, Column& presence) {
  const Explorer::Mark before = slot.explorer().mark();
  slot.impose(Table::Zero(slot.size(), slot.states()));
  slot.refit(2);
  Table points = residual_points(slot, &presence);
  slot.explorer().rewind(before);
  return points;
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

/// Random evidence. Discrete observations cannot be clustered by distance, so for those each symbol gets a
/// random leaning toward some states, which all its occurrences share.
Table random_evidence(const Slot& slot) {
  std::normal_distribution<> normal;
  const auto noise = [&](Index rows) -> Table {
    return Table::NullaryExpr(rows, slot.states(), [&] { return normal(slot.explorer().random()); });
  };
  if (!symbols_of(slot)) return noise(slot.size());
  const Variable &own = slot.explorer().graph()[slot.variable()], &child = *symbols_of(slot);
  const Table leaning = noise(child.states->size());
  const IndexMap row_of(child.plates, own.plates);
  const std::vector<Index> whole = whole_elements(own.plates);
  Table evidence = Table::Zero(slot.size(), slot.states());
  for (Index n = 0; n < child.values->size(); ++n)
    if (const double symbol = (*child.values)[n]; !std::isnan(symbol))
      evidence.row(whole[row_of[n]]) += leaning.row(static_cast<Index>(symbol));
  Shards(child.plates).add_up({evidence.data(), static_cast<std::size_t>(evidence.size())});
  return evidence;
}

Table merged(Table shares, Index kept, Index freed) {
  shares.col(kept) += shares.col(freed);
  shares.col(freed) = 0;
  return shares;
}

Table split(Table shares, Index state, Index into, const Column& side) {
  shares.col(into) += shares.col(state) * side;
  shares.col(state) *= 1 - side;
  return shares;
}

template <class Item, class Key>
std::vector<Item> best_of(std::vector<Item> items, Index count, const Key& key) {
  std::ranges::stable_sort(items, std::greater(), key);
  items.resize(std::min(std::ssize(items), count));
  return items;
}

class StateMoves {
 public:
  StateMoves(Judge& judge, const Slot& slot) : judge_(judge), slot_(slot), states_(slot.states()) {
    std::iota(states_.begin(), states_.end(), 0);
    for (const Index second : states_)
      for (Index first = 0; first < second; ++first) pairs_.emplace_back(first, second);
  }

  void improve(const std::vector<Slot>& peers) {
    relabel();
    start_again();
    for (Index round = 0; round < 4 + 2 * slot_.states(); ++round)
      if (!shrink() && !split_any() && !(is_structured_ && relabel()) && !recode(peers)) break;
  }

  void part_identical() {
    for (const auto& [first, second] : pairs_) {
      const Table evidence = slot_.evidence(), shares = slot_.probabilities();
      if (!evidence.col(first).isApprox(evidence.col(second), 1e-6) || shares.col(second).sum() < 1) continue;
      const Table joined = merged(shares, first, second), points = residual_points(slot_);
      if (points.size() > 0)
        attempt(split(joined, first, second, cut_of(points, joined.col(first), false).side));
    }
  }

 private:
  bool attempt_change(const std::function<void()>& change, double margin = least_state_gain) {
    return judge_.attempt(margin, [&] {
      change();
      slot_.refit(3);
    });
  }
  bool attempt(const Table& shares, double margin = least_state_gain) {
    return attempt_change([&] { slot_.impose((shares + 1e-9).log()); }, margin);
  }

  void start_again() {
    for (const double memory : {1, 3, 8})
      attempt_change([&] { start_from_data(slot_, slot_.is_chain() ? memory : 1); });
    if (!is_structured_ || !slot_.is_chain() || slot_.states() > most_structured_states) return;
    // With transitions that differ by state, knowing when one state holds lets the chain work out the rest.
    for (const Index state : states_) {
      for (const double sign : {1, -1}) {
        attempt_change([&] {
          Column presence;
          const Table points = data_points(slot_, presence);
          if (points.size() == 0) return;
          Table evidence = Table::Zero(slot_.size(), slot_.states());
          evidence.col(state) =
              sign * confident_logit * (cut_of(points, presence, false).side - 0.5) * presence;
          slot_.impose(evidence);
        });
      }
    }
  }

  /// If a few swaps leave the ELBO where it was, the states are exchangeable, and no more are tried.
  bool relabel() {
    bool any_kept = false;
    std::ranges::shuffle(pairs_, slot_.explorer().random());
    for (Index count = 0; count < std::min(std::ssize(pairs_), is_structured_ ? most_swaps : 4); ++count) {
      Table shares = slot_.probabilities();
      shares.col(pairs_[count].first).swap(shares.col(pairs_[count].second));
      const Explorer::Mark before = slot_.explorer().mark();
      const auto elbo_with = [&](const Table& imposed) {
        slot_.explorer().rewind(before);
        slot_.impose((imposed + 1e-9).log());
        slot_.refit(4);
        return slot_.explorer().elbo();
      };
      any_kept |= judge_.attempt(least_state_gain, [&] {
        const double unswapped = is_structured_ ? 0 : elbo_with(slot_.probabilities());
        is_structured_ |= std::abs(elbo_with(shares) - unswapped) > least_state_gain;
      });
    }
    if (!is_structured_ || slot_.states() <= 2) return any_kept;
    const Table shares = slot_.probabilities();
    const std::vector<Index> by_size =
        best_of(states_, slot_.states(), [&](Index state) { return shares.col(state).sum(); });
    return (by_size != states_ && attempt(shares(Eigen::all, by_size))) || any_kept;
  }

  bool recode(const std::vector<Slot>& peers) {
    Index tries = 0;
    for (const Slot& peer : peers) {
      for (Index where = 0; where < peer.states(); ++where) {
        for (const auto& [first, second] : pairs_) {
          if (++tries > most_swaps) return false;
          Table shares = slot_.probabilities();
          const Column moved = peer.probabilities().col(where) * (shares.col(first) - shares.col(second));
          shares.col(first) -= moved;
          shares.col(second) += moved;
          const auto change = [&] {
            slot_.impose((shares.max(0) + 1e-9).log());
            for (int round = 0; round < 3; ++round) slot_.refit(1), peer.refit(1);
          };
          if (attempt_change(change)) return true;
        }
      }
    }
    return false;
  }

  /// Ways to empty a state by merging or deleting it, likeliest first. Each is the states' probabilities
  /// afterwards, and the state that is emptied.
  std::vector<std::pair<Table, Index>> ways_to_free(Index count) const {
    const Table shares = slot_.probabilities();
    const Eigen::MatrixXd overlap = shares.matrix().transpose() * shares.matrix();
    const Column sizes = shares.colwise().sum();
    std::vector<Pair> pairs = pairs_;
    std::erase_if(pairs, [&](Pair pair) { return std::min(sizes[pair.first], sizes[pair.second]) < 0.5; });
    std::vector<Index> used = states_;
    std::erase_if(used, [&](Index state) { return sizes[state] < 0.5; });
    std::vector<std::pair<Table, Index>> ways;
    if (used.size() < 2) return ways;
    const auto overlap_of = [&](Pair p) {
      return overlap(p.first, p.second) / std::sqrt(overlap(p.first, p.first) * overlap(p.second, p.second));
    };
    for (const auto& [first, second] : best_of(pairs, count, overlap_of))
      ways.emplace_back(merged(shares, first, second), second);
    if (used.size() == 2) return ways;
    const Table evidence = slot_.evidence();
    for (const Index state : best_of(used, count, [&](Index each) { return -sizes[each]; })) {
      Table others = evidence.rowwise() + (sizes + 1e-9).log().transpose();
      others.col(state) = log_zero;
      others = (others.colwise() - others.rowwise().maxCoeff()).max(-300).exp();
      Table without_it = shares + others.colwise() * (shares.col(state) / others.rowwise().sum());
      without_it.col(state) = 0;
      ways.emplace_back(without_it, state);
    }
    return ways;
  }

  bool shrink() {
    return std::ranges::any_of(ways_to_free(tries_of_each_kind),
                               [&](const auto& way) { return attempt(way.first, 0.01); });
  }

  bool split_any() {
    const Table shares = slot_.probabilities(), points = residual_points(slot_);
    if (points.size() == 0) return false;
    Index emptiest = 0;
    const bool has_room = shares.colwise().sum().minCoeff(&emptiest) < 0.5;
    for (const auto& [freed, into] : has_room ? std::vector{std::pair(shares, emptiest)} : ways_to_free(1)) {
      for (const int kind : {0, 1, 2}) {
        if (kind == 2 && !slot_.is_chain()) continue;
        const Table seen = kind == 2 ? smoothed(points, 4) : points;
        std::vector<Cut> cuts;
        for (const Index state : states_) cuts.push_back(cut_of(seen, freed.col(state), kind == 1));
        std::vector<Index> candidates = states_;
        std::erase_if(candidates, [&, &left = freed](Index state) { return left.col(state).sum() < 2; });
        for (const Index state : best_of(candidates, kind == 0 ? tries_of_each_kind : 1,
                                         [&](Index each) { return cuts[each].gain; }))
          if (attempt(split(freed, state, into, cuts[state].side))) return true;
      }
      Index largest = 0;
      if (slot_.is_chain() || freed.colwise().sum().maxCoeff(&largest) < fewest_around_a_spot) continue;
      const Column spot = densest_spot(points, freed.col(largest).max(0), slot_.explorer().random());
      if (attempt(split(freed, largest, into, spot))) return true;
    }
    return false;
  }

  Judge& judge_;
  const Slot& slot_;
  std::vector<Index> states_;
  std::vector<Pair> pairs_;
  bool is_structured_ = false;  ///< Whether the states' priors differ.
};

}  // namespace

void start_from_data(const Slot& slot, double memory) {
  // With one symbol to an element, clusters would only be the symbols themselves.
  if (const Variable* symbols = symbols_of(slot);
      symbols && slot.neighbours().likelihoods.size() == 1 && whole_count(symbols->plates) == slot.size())
    return slot.impose(random_evidence(slot));
  Column presence;
  const Table points = smoothed(data_points(slot, presence), memory);
  if (points.size() == 0 || !(points.abs().maxCoeff() > 0)) return slot.impose(random_evidence(slot));
  slot.impose(clustered_evidence(points, presence, slot.states(), slot.explorer().random()));
}

bool has_no_evidence(const Slot& slot) {
  const Table evidence = slot.evidence();
  return (evidence.rowwise().maxCoeff() - evidence.rowwise().minCoeff()).maxCoeff() < 1;
}

void improve_states(Judge& judge, const Slot& slot, const std::vector<Slot>& peers) {
  StateMoves(judge, slot).improve(peers);
}

void part_identical_states(Judge& judge, const Slot& slot) { StateMoves(judge, slot).part_identical(); }

}  // namespace vmp::detail
