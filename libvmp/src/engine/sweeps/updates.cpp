#include "src/engine/sweeps/updates.hpp"

#include <algorithm>

#include "src/engine/sweeps/editor.hpp"
#include "src/precise/precise_messages.hpp"

namespace vmp::detail {
namespace {

constexpr int most_shortenings = 30;

/// Whether the ELBO's terms have not fallen, but for rounding. A NaN has.
bool has_not_fallen(double before, double after) { return after >= before - 1e-13 * std::abs(before); }

/// A move's changes, of which the first notes where the ELBO stood. By then the move has read what it needs,
/// so the factors' caches are in the state in which that is cheapest.
class MoveTrial final : public Editor<Trial> {
 public:
  MoveTrial(Session& session, std::vector<VarId> variables, Slice slice)
      : Editor(session), variables_(std::move(variables)), slice_(std::move(slice)) {}

  bool is_worth_keeping() {
    return before_ && has_not_fallen(*before_, session_.local_elbo(variables_, slice_));
  }
  void undo() {
    if (before_) session_.restore(earlier_);
  }

 private:
  bool permits(VarId id, const Slice& slice) override {
    const Slice given = own_slice(graph()[id], slice_), wanted = own_slice(graph()[id], slice);
    if (std::ranges::count(variables_, id) == 0 ||
        (given.plate && (!wanted.plate || wanted.step != given.step))) {
      session_.model().graph.refuse(variables_[0], "its move changes " + graph().cite(id) +
                                                       ", which is outside its variables() or its slice");
    }
    if (!before_) {
      before_ = session_.local_elbo(variables_, slice_);
      earlier_ = session_.state();
    }
    return is_free(id);
  }

  std::vector<VarId> variables_;
  Slice slice_;
  std::optional<double> before_;
  State earlier_;
};

template <class Number>
using TablesOf = std::vector<TableOf<Number>>;

template <class Number>
decltype(auto) natural_of(const Belief& belief) {
  if constexpr (is_precise<Number>)
    return precise_natural(belief);
  else
    return (belief.natural);
}

template <class Number>
decltype(auto) moments_of(const Belief& belief) {
  if constexpr (is_precise<Number>)
    return precise_moments(belief);
  else
    return (belief.moments);
}

/// The line from a variable's natural parameters to the sum of its messages, which is the natural gradient.
template <class Number>
class NaturalStep {
 public:
  NaturalStep(Session& session, VarId id, const Slice& slice)
      : variable_(session.model().variables[id]),
        slice_(slice),
        natural_(natural_of<Number>(session[id])),
        moments_(moments_of<Number>(session[id])) {
    if constexpr (is_precise<Number>) {
      direction_ = precise_messages(session, id, slice);
    } else {
      direction_ = session.messages(id, slice);
      variable_.family->project(session[id], direction_);
    }
    each_run([&](std::size_t p, Index first, Index length) {
      direction_[p].middleRows(first, length) -= natural_[p].middleRows(first, length);
    });
    if (!variable_.family->is_discrete())
      by_element_ = dynamic_cast<const FamilyOf<Number>*>(variable_.family.get());
  }

  /// Independent elements go as far as keeps each proper, and within a bound on its divergence from where it
  /// was. Tightening that bound shortens the longest steps, so that one overshoot does not hold up all.
  TablesOf<Number> proposal() {
    TablesOf<Number> natural = natural_;
    if (!by_element_) {
      each_run([&](std::size_t p, Index first, Index length) {
        natural[p].middleRows(first, length) += share_ * direction_[p].middleRows(first, length);
      });
      return natural;
    }
    longest_ = 0;
    ColumnOf<Number> candidate, moments(natural[0].cols());
    Elements(variable_.plates, slice_).each([&](Index e) {
      for (int halvings = 0; halvings < 200; ++halvings) {
        const double share = std::ldexp(1.0, -halvings);
        candidate = natural_[0].row(e) + share * direction_[0].row(e);
        const double entropy =
            by_element_->expect({candidate.data(), candidate.data() + candidate.size()},
                                {moments.setZero().data(), moments.data() + moments.size()});
        const double divergence = std::abs(
            share * rounded((direction_[0].row(e) * (moments.transpose() - moments_[0].row(e))).sum()));
        if (!std::isfinite(entropy) || !(divergence < reach_)) continue;
        longest_ = std::max(longest_, divergence);
        natural[0].row(e) = candidate;
        return;
      }
    });
    longest_ = variable_.shards.max(longest_);
    return natural;
  }

  /// Halves the step, or cuts it further if it was wild. False if it is too short to matter.
  bool shorten() {
    share_ /= 2;
    reach_ = longest_ / (longest_ > 1e6 ? 1000 : 3);
    return !by_element_ || longest_ > 1e-12;
  }

  /// What the ELBO would have gained in reaching `now`, were it linear along the step.
  double promised_gain(const Belief& now) const {
    const auto& moments = moments_of<Number>(now);
    Number gain = 0;
    each_run([&](std::size_t p, Index first, Index length) {
      gain += (direction_[p] * (moments[p] - moments_[p])).middleRows(first, length).sum();
    });
    return variable_.shards.sum(rounded(gain));
  }

 private:
  template <class Body>
  void each_run(const Body& body) const {
    for (std::size_t p = 0; p < variable_.parts.size(); ++p)
      Elements(variable_.parts[p].plates, slice_).each_run([&](Index first, Index n) { body(p, first, n); });
  }

  const Vertex& variable_;
  Slice slice_;
  /// Where the step starts: copies with their remainders, or references.
  std::conditional_t<is_precise<Number>, TablesOf<Number>, const TablesOf<Number>&> natural_, moments_;
  TablesOf<Number> direction_;
  const FamilyOf<Number>* by_element_ = nullptr;
  double share_ = 1, reach_ = HUGE_VAL, longest_ = 0;
};

/// Knowles and Minka's update for an energy that is not linear in the variable's moments.
template <class Number>
void guarded_step(Session& session, VarId id, const Slice& slice) {
  NaturalStep<Number> step(session, id, slice);
  const auto try_step = [&] {
    if constexpr (is_precise<Number>)
      return session.try_set_precisely(id, slice, step.proposal());
    else
      return session.try_set(id, slice, step.proposal());
  };
  const State earlier = session.state();  // It keeps the belief that `step` refers to.
  const double before = session.local_elbo({id}, slice);
  State best = earlier;
  double best_value = before;
  for (int count = 0; count < most_shortenings; ++count) {
    session.restore(earlier);
    const double value = try_step() ? session.local_elbo({id}, slice) : missing;
    if (has_not_fallen(best_value, value)) {
      best = session.state();
      best_value = value;
      // A step that lands just across the optimum gains little, and a run of them would pass for convergence.
      if (value - before >= 0.1 * step.promised_gain(session[id]) - 1e-12 * std::abs(before)) break;
    } else if (best_value > before || std::abs(value - before) < 1e-11 * std::abs(before)) {
      break;
    }
    if (!step.shorten()) break;
  }
  session.restore(std::move(best));
}

void step_toward_messages(Session& session, VarId id, const Slice& slice) {
  (session.model().variables[id].precise ? guarded_step<Precise> : guarded_step<double>)(session, id, slice);
}

}  // namespace

void update_alone(Session& session, VarId id, const Slice& slice) {
  const Vertex& variable = session.model().variables[id];
  if (variable.pooled) {
    for (const auto& move : variable.moves)
      if (move->variables().size() == 1 && try_move(session, *move, {})) return;
  } else if (variable.dependence != Dependence::general) {
    session.set_to_messages(id, slice);
  } else if (own_slice(variable, slice).plate) {
    step_toward_messages(session, id, slice);
  } else {
    for (Index step = 0; step < variable.steps(); ++step)
      step_toward_messages(session, id, {variable.loop, step});
  }
}

bool try_move(Session& session, const Move& move, const Slice& slice) {
  MoveTrial trial(session, move.variables(), slice);
  for (int count = 0; count < most_shortenings / 2; ++count) {
    try {
      if (!move.propose(trial, slice, std::ldexp(1.0, -2 * count))) break;
      if (trial.is_worth_keeping()) return true;
    } catch (const InferenceError&) {
      // The proposal is no distribution. If the messages are to blame, the plain update will say so.
    }
    trial.undo();
  }
  trial.undo();
  return false;
}

void advance(Session& session, VarId id, const Slice& slice) {
  const Vertex& variable = session.model().variables[id];
  for (const auto& move : variable.moves) {
    if (std::ranges::all_of(move->variables(), [&](VarId each) { return session.free[each]; }) &&
        try_move(session, *move, slice)) {
      return;
    }
  }
  if (!variable.pooled) update_alone(session, id, slice);
}

void check_sizes(const Session& session, VarId id, const std::vector<Table>& tables, bool pooled) {
  const Vertex& variable = session.model().variables[id];
  bool fits = variable.pooled == pooled && tables.size() == variable.parts.size();
  for (std::size_t p = 0; fits && p < tables.size(); ++p) {
    fits = tables[p].rows() == count(variable.parts[p].plates) &&
           tables[p].cols() == total_width(variable.parts[p].statistics);
  }
  if (fits) return;
  session.model().graph.refuse(id,
                               "a move or search gave it tables of the wrong size. set() takes them as "
                               "messages() gives them, and replace() is for a pooled variable");
}

}  // namespace vmp::detail
