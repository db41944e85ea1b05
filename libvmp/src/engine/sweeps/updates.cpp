#include "src/engine/sweeps/updates.hpp"

#include <algorithm>

#include "src/engine/sweeps/editor.hpp"
#include "vmp/plugin/backtracking.hpp"

namespace vmp::detail {
namespace {

/// Whether the ELBO's terms have not fallen, but for rounding. What is not finite has.
bool has_not_fallen(double before, double after) {
  return std::isfinite(after) && after >= before - 1e-13 * std::abs(before);
}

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

template <class Number>
bool try_natural(Session& session, VarId id, const Slice& slice, const TablesOf<Number>& natural) {
  if constexpr (is_precise<Number>)
    return session.try_set_precisely(id, slice, natural);
  else
    return session.try_set(id, slice, natural);
}

/// What an update of one variable raises: the ELBO, or with a `blend` its stand-in for one minibatch.
template <class Number>
struct Objective {
  /// The natural parameters that would be best if the objective were linear in the moments.
  TablesOf<Number> target() const {
    if (!blend) return messages({});
    TablesOf<Number> sum = messages(std::not_fn(blend->weighted));
    const TablesOf<Number> evidence = messages(blend->weighted);
    const auto& anchor = natural_of<Number>(blend->anchor);
    const Number share = blend->share, weight = blend->weight;
    each_run([&](std::size_t p, Index first, Index length) {
      const auto rows = [&](auto& table) { return table.middleRows(first, length); };
      if (p == 0)
        informed->segment(first, length) =
            (rows(evidence[p]) != Number(0)).rowwise().any().template cast<double>();
      rows(sum[p]) = (1 - share) * rows(anchor[p]) + share * (rows(sum[p]) + weight * rows(evidence[p]));
    });
    return sum;
  }

  double value() const {
    if (!blend) return session.local_elbo({id}, slice);
    const double entropy = session.entropy(id, slice);
    const auto energy = [&](const FactorFilter& filter) {
      return session.local_elbo({id}, slice, filter) - entropy;
    };
    return entropy +
           blend->share * (energy(std::not_fn(blend->weighted)) + blend->weight * energy(blend->weighted)) +
           (1 - blend->share) * linear_gain(natural_of<Number>(blend->anchor), blend->anchor);
  }

  /// `slopes` times the change of the moments since `earlier`.
  double linear_gain(const TablesOf<Number>& slopes, const Belief& earlier) const {
    const auto &now = moments_of<Number>(session[id]), &then = moments_of<Number>(earlier);
    Number gain = 0;
    each_run([&](std::size_t p, Index first, Index length) {
      gain += (slopes[p] * (now[p] - then[p])).middleRows(first, length).sum();
    });
    return variable().shards.sum(rounded(gain));
  }

  TablesOf<Number> messages(const FactorFilter& filter) const {
    if constexpr (is_precise<Number>) {
      return session.messages_in<Precise>(id, slice, filter);
    } else {
      std::vector<Table> sum = session.messages(id, slice, filter);
      variable().family->project(session[id], sum);
      return sum;
    }
  }

  template <class Body>
  void each_run(const Body& body) const {
    for (std::size_t p = 0; p < variable().parts.size(); ++p)
      Elements(variable().parts[p].plates, slice).each_run([&](Index first, Index n) { body(p, first, n); });
  }

  const Vertex& variable() const { return session.model().variables[id]; }

  Session& session;
  VarId id;
  Slice slice;
  const Blend* blend = nullptr;
  Column* informed = nullptr;  ///< With a blend, `target` fills it in: see `update_blended`.
};

/// The line from a variable's natural parameters to the objective's target, which is the natural gradient.
template <class Number>
class NaturalStep {
 public:
  NaturalStep(const Objective<Number>& objective, const Belief& start)
      : objective_(objective),
        natural_(natural_of<Number>(start)),
        moments_(moments_of<Number>(start)),
        target_(objective.target()),
        direction_(target_) {
    objective.each_run([&](std::size_t p, Index first, Index length) {
      direction_[p].middleRows(first, length) -= natural_[p].middleRows(first, length);
    });
    if (!objective.variable().family->is_discrete())
      by_element_ = dynamic_cast<const FamilyOf<Number>*>(objective.variable().family.get());
  }

  const TablesOf<Number>& direction() const { return direction_; }

  /// Independent elements take no heed of `share`. They go as far as keeps each proper, and within a bound on
  /// its divergence from where it was. Tightening that bound shortens the longest steps, so that one
  /// overshoot does not hold up all.
  TablesOf<Number> proposal(double share) {
    TablesOf<Number> natural = natural_;
    if (!by_element_) {
      objective_.each_run([&](std::size_t p, Index first, Index length) {
        natural[p].middleRows(first, length) =
            between(natural_[p].middleRows(first, length), target_[p].middleRows(first, length), share);
      });
      return natural;
    }
    longest_ = 0;
    ColumnOf<Number> candidate, moments(natural[0].cols());
    Elements(objective_.variable().plates, objective_.slice).each([&](Index e) {
      const auto try_share = [&](double own_share) {
        candidate = between(natural_[0].row(e), target_[0].row(e), own_share);
        const double entropy =
            by_element_->expect({candidate.data(), candidate.data() + candidate.size()},
                                {moments.setZero().data(), moments.data() + moments.size()});
        const double divergence = std::abs(
            own_share * rounded((direction_[0].row(e) * (moments.transpose() - moments_[0].row(e))).sum()));
        if (!std::isfinite(entropy) || !(divergence < reach_)) return Verdict::too_long;
        longest_ = std::max(longest_, divergence);
        natural[0].row(e) = candidate;
        return Verdict::accepted;
      };
      // Half a step would only double the variance of a posterior that is many orders too narrow.
      for (const double left : {0.0, 0x1p-48, 0x1p-32, 0x1p-16, 0x1p-6})
        if (try_share(1 - left) == Verdict::accepted) return;
      backtrack({.most_tries = 400}, [&](double half) { return try_share(half / 2); });
    });
    longest_ = objective_.variable().shards.max(longest_);
    return natural;
  }

  /// Tightens the bound, by much if the step was wild. False if it is too short to matter.
  bool shorten() {
    reach_ = longest_ > 1e6 ? std::min(longest_ / 1000, std::pow(longest_, 0.6)) : longest_ / 3;
    return !by_element_ || longest_ > 1e-12;
  }

 private:
  /// In this form a whole step ends at `to`, however much larger `from` is.
  template <class From, class To>
  static auto between(const From& from, const To& to, double share) {
    return (Number(1) - Number(share)) * from + Number(share) * to;
  }

  const Objective<Number>& objective_;
  /// Where the step starts: copies with their remainders, or references.
  std::conditional_t<is_precise<Number>, TablesOf<Number>, const TablesOf<Number>&> natural_, moments_;
  TablesOf<Number> target_, direction_;
  const FamilyOf<Number>* by_element_ = nullptr;
  double reach_ = HUGE_VAL, longest_ = 0;
};

/// Knowles and Minka's update for an energy that is not linear in the variable's moments. Returns its gain.
template <class Number>
double guarded_step(const Objective<Number>& objective) {
  Session& session = objective.session;
  const State earlier = session.state();  // It keeps the belief that `step` refers to.
  const Belief& start = *earlier.beliefs[objective.id];
  NaturalStep<Number> step(objective, start);
  const double before = objective.value();
  State best = earlier;
  double best_value = before;
  backtrack({.most_tries = 40}, [&](double share) {
    session.restore(earlier);
    const double value = try_natural<Number>(session, objective.id, objective.slice, step.proposal(share))
                             ? or_missing([&] { return objective.value(); })
                             : missing;
    if (has_not_fallen(best_value, value)) {
      best = session.state();
      best_value = value;
      // A step that lands just across the optimum gains little, and a run of them would pass for convergence.
      if (value - before >= 0.1 * objective.linear_gain(step.direction(), start) - 1e-12 * std::abs(before))
        return Verdict::accepted;
    } else if (best_value > before || std::abs(value - before) < 1e-11 * std::abs(before)) {
      return Verdict::hopeless;
    }
    return step.shorten() ? Verdict::too_long : Verdict::hopeless;
  });
  session.restore(std::move(best));
  return best_value - before;
}

void step_toward_messages(Session& session, VarId id, const Slice& slice) {
  session.model().variables[id].precise ? guarded_step<Precise>({session, id, slice})
                                        : guarded_step<double>({session, id, slice});
}

template <class Number>
void maximise(const Objective<Number>& objective) {
  constexpr int most_steps = 30;
  constexpr double negligible_gain = 0.01;
  if (objective.variable().dependence == Dependence::general) {
    for (int count = 0; count < most_steps && guarded_step(objective) > negligible_gain;) ++count;
  } else if constexpr (is_precise<Number>) {
    objective.session.set_precisely(objective.id, objective.slice, objective.target());
  } else {
    objective.session.set(objective.id, objective.slice, objective.target());
  }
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

Column update_blended(Session& session, VarId id, const Slice& slice, const Blend& blend) {
  Column informed = Column::Zero(blend.anchor.natural[0].rows());
  session.model().variables[id].precise ? maximise<Precise>({session, id, slice, &blend, &informed})
                                        : maximise<double>({session, id, slice, &blend, &informed});
  return informed;
}

bool try_move(Session& session, const Move& move, const Slice& slice) {
  MoveTrial trial(session, move.variables(), slice);
  return backtrack({.most_tries = 15, .ratio = 0.25}, [&](double share) {
    Verdict verdict = Verdict::too_long;
    try {
      if (!move.propose(trial, slice, share)) {
        verdict = Verdict::hopeless;
      } else if (trial.is_worth_keeping()) {
        return Verdict::accepted;
      }
    } catch (const InferenceError&) {
      // The proposal is no distribution. If the messages are to blame, the plain update will say so.
    }
    trial.undo();
    return verdict;
  });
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
