#include "src/minibatch/stochastic.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <deque>
#include <numeric>

#include "src/fit/carry.hpp"
#include "src/fit/warnings.hpp"
#include "src/graph/fingerprint.hpp"
#include "src/minibatch/minibatch.hpp"

namespace vmp::detail {
namespace {

constexpr std::string_view parts_key = "minibatches/";
/// The first minibatch only has to give the states and factors a meaning.
constexpr double first_tolerance = 1e-4;
/// How far each further start goes toward symmetry. A softer one finds a better optimum, if it leaves in
/// time.
constexpr std::array softenings{0.97, 0.998};
constexpr Index steps_per_round = 8;  ///< After each round, the worst start drops out.

void check_minibatches(const Options& options) {
  const auto& [plate, size, passes, forgetting] = *options.minibatches;
  if (size < 1) throw InputError(fmt::format("the size of a minibatch is {}; it must be 1 or more", size));
  if (!(passes > 0 && passes <= 1e6))
    throw InputError(fmt::format("passes is {}; it must be above 0, and at most a million", passes));
  if (!(forgetting >= 0.5 && forgetting <= 1))
    throw InputError(fmt::format("forgetting is {}; it must be from 0.5 to 1", forgetting));
  if (!options.order.empty()) throw InputError("a fit by minibatches takes no order of updates");
}

void check_same_graph(const FitData& earlier, std::uint64_t whole) {
  if ((earlier.parts ? earlier.whole_graph : fingerprint(earlier.model->graph)) != whole)
    throw InputError("the fit to resume is of another graph, or of other data");
}

/// The steps from one start.
struct Course {
  /// The ELBO becomes the mean of the latest `window` estimates.
  void record(const std::vector<double>& terms, Index window) {
    const Index size = std::ssize(terms);
    for (VarId id = 0; id < size; ++id)
      if (terms[id] < log_impossible)
        throw InputError(fmt::format("the data have probability 0 under {}", fit.model->cite(id)));
    fit.trace.push_back(std::accumulate(terms.begin(), terms.end(), 0.0));
    if (recent.empty()) recent_sum.setZero(size);
    recent_sum += recent.emplace_back(Eigen::Map<const Column>(terms.data(), size));
    for (; std::ssize(recent) > window; recent.pop_front()) recent_sum -= recent.front();
    Eigen::Map<Column>(fit.terms.data(), size) = recent_sum / static_cast<double>(recent.size());
  }

  FitData fit;
  History history;
  std::deque<Column> recent{};
  Column recent_sum{};
};

class StochasticRun {
 public:
  StochasticRun(const Graph& graph, const Options& options)
      : options_(options),
        settings_(*options.minibatches),
        division_(*graph.detail(), settings_.plate),
        batches_((settings_.plate.size() - 1) / settings_.size + 1),
        order_(settings_.plate.size()) {
    fit_.origin = graph.detail();
    fit_.parts = settings_.plate;
    fit_.whole_graph = fingerprint(*graph.detail());
    fit_.runs_done = 1;
    std::iota(order_.begin(), order_.end(), 0);
  }

  Fit run() {
    if (options_.resume) {
      const FitData& earlier = options_.resume->detail();
      check_same_graph(earlier, fit_.whole_graph);
      if (earlier.parts && earlier.parts->name() != settings_.plate.name())
        throw InputError(
            fmt::format("the fit to resume had minibatches of plate '{}'", earlier.parts->name()));
      begin_with(earlier, 1);
      sweeps_ = earlier.sweeps;
      if (earlier.parts) courses_.front().fit.trace = earlier.trace;
    } else if (!fit_first_minibatch()) {
      return result(Status::interrupted);
    }
    const Index steps = std::max<Index>(std::llround(settings_.passes * static_cast<double>(batches_)), 1);
    for (Index step = 0; step < steps || courses_.size() > 1; ++step) {
      if (step == steps - std::min((steps + 1) / 2, batches_))
        for (Course& course : courses_) course.history.watch();
      take_step(step);
      const auto so_far = [&] { return result(Status::interrupted); };
      if (options_.progress && !options_.progress({0, 1, sweeps_, courses_.front().fit.elbo(), so_far}))
        return so_far();
    }
    Course& best = courses_.front();
    best.fit.warnings = best.history.unsettled(*best.fit.model, best.fit.state);
    best.fit.warnings.insert(best.fit.warnings.end(), first_warnings_.begin(), first_warnings_.end());
    Fit fit = result(Status::sweep_limit);
    if (options_.on_run) options_.on_run(fit);
    return fit;
  }

 private:
  Fit result(Status status) const {
    FitData fit = courses_.front().fit;
    fit.sweeps = sweeps_;
    fit.status = status;
    return Fit(std::make_shared<const FitData>(std::move(fit)));
  }

  /// Each pass deals the parts out anew, into minibatches of nearly equal size.
  std::vector<Index> minibatch(Index step) {
    const Index position = step % batches_, parts = std::ssize(order_);
    if (position == 0) {
      std::seed_seq seeds{options_.seed, options_.seed >> 32, static_cast<std::uint64_t>(sweeps_)};
      random_.seed(seeds);
      std::ranges::shuffle(order_, random_);
    }
    std::vector<Index> chosen(order_.begin() + parts * position / batches_,
                              order_.begin() + parts * (position + 1) / batches_);
    std::ranges::sort(chosen);
    return chosen;
  }

  void require_shared(VarId id, const std::string& use) const {
    if (division_.is_local(id))
      fit_.origin->refuse(id, fmt::format("it belongs to the elements of '{}', so with minibatches it {}",
                                          settings_.plate.name(), use));
  }

  /// An ordinary fit, with its starts and searches, breaks the symmetries. Returns false if it was
  /// interrupted.
  bool fit_first_minibatch() {
    const std::vector<Index> chosen = minibatch(0);
    const double weight = static_cast<double>(order_.size()) / static_cast<double>(chosen.size());
    const Graph first;
    *first.detail() = division_.of(chosen);
    Options options = options_;
    options.minibatches.reset();
    options.tolerance = std::max(options.tolerance, first_tolerance);
    options.on_run = nullptr;
    for (Start& start : options.start) {
      if (start.variable.detail_graph() != fit_.origin)
        throw ModelError(fmt::format("'{}' is not a variable of this graph", start.variable.name()));
      require_shared(start.variable.detail_id(), "takes no start");
      start.variable = first[start.variable.name()];
    }
    for (const Posterior& held : options.hold) {
      const auto found = fit_.origin->named.find(held.detail_fit().model->variables[held.detail_id()].name);
      if (found != fit_.origin->named.end()) require_shared(found->second, "cannot be held");
    }
    options.progress = [&](const Progress& now) {
      const auto so_far = [&] {
        begin_with(now.fit().detail(), weight);
        sweeps_ = now.sweeps;
        return result(Status::interrupted);
      };
      return !options_.progress ||
             options_.progress({now.restart, now.restarts, now.sweeps, now.elbo * weight, so_far});
    };
    const Fit fit = infer(first, options);
    begin_with(fit.detail(), weight);
    sweeps_ = fit.sweeps();
    Session fitted(*fit.detail().model, fit.detail().state);
    fitted.free = scheduled(*fit.detail().model, fit.detail().schedule);
    first_warnings_ = uncrossable_zeros(fitted);
    if (fit.status() == Status::interrupted) return false;
    for (VarId id = 0; id < fit_.model->size() && courses_.size() == 1; ++id)
      if (division_.is_local(id) && fit.detail().model->variables[id].search) add_softened_starts(chosen);
    return true;
  }

  /// Takes the shared posteriors from a fit, each of whose parts stands for `weight`.
  void begin_with(const FitData& earlier, double weight) {
    Compilation compilation = earlier.model->compilation;
    request_statistics(options_.hold, compilation);
    // A shared chain's last observation in a minibatch is not its last of all.
    for (VarId id = 0; id < earlier.model->size(); ++id)
      if (!division_.is_local(id) && dynamic_cast<const PathFamily*>((*earlier.model)[id].family.get()))
        compilation.forecasts = false;
    fit_.model = std::make_shared<const Model>(division_.shared(), compilation);
    const auto is_shared = [&](VarId id) { return !division_.is_local(id); };
    Session session(*fit_.model);
    session = Session(*fit_.model,
                      {carried_state(earlier, *fit_.model, is_shared).beliefs, session.state().skipped});
    fit_.terms = earlier.terms;
    for (VarId id = 0; id < fit_.model->size(); ++id) fit_.terms[id] *= is_shared(id) ? 1 : weight;
    fit_.held.assign(fit_.model->size(), false);
    for (const Posterior& held : options_.hold) {
      const VarId id = find_held(*fit_.model, held);
      fit_.held[id] = true;
      place_held(session, id, held);
    }
    fit_.schedule = schedule_without(*fit_.model, fit_.held);
    fit_.state = session.state();
    // Features that are not in use stay so, unless their states are local and so are inferred anew.
    for (VarId id = 0; id < fit_.model->size(); ++id) {
      const Variable& variable = (*earlier.model)[id];
      if (variable.is_latent() && variable.coupled && variable.family->is_discrete() &&
          !division_.is_local(id))
        fit_.state.skipped[fit_.model->loop_index(*variable.loop)] =
            earlier.state.skipped[earlier.model->loop_index(*variable.loop)];
    }
    courses_ = {{fit_, History(settings_.forgetting)}};
  }

  /// A fit of few data is too sure of itself. A word that it gave to one topic can never move to another, so
  /// there are further starts, nearly as if the local variables knew nothing.
  void add_softened_starts(const std::vector<Index>& chosen) {
    FitData scaled = fit_;
    const Compilation& compilation = fit_.model->compilation;
    Minibatch fitted(division_, chosen, compilation, scaled.state, fit_.held, random_());
    fitted.settle();
    const State state = fitted.step(1);
    for (const double softening : softenings) {
      scaled.state = Minibatch(division_, chosen, compilation, state, fit_.held, random_()).step(softening);
      courses_.push_back({scaled, History(settings_.forgetting)});
    }
  }

  /// Every start gets the same minibatches, so that their estimates can be compared. The best comes first.
  void take_step(Index step) {
    const std::vector<Index> chosen = minibatch(step);
    const std::uint64_t seed = random_();
    for (Course& course : courses_) {
      FitData& fit = course.fit;
      Minibatch batch(division_, chosen, fit.model->compilation, fit.state, fit.held, seed);
      batch.settle();
      course.record(batch.estimated_terms(), std::min(step / 2 + 1, batches_));
      fit.state =
          batch.step(std::pow(static_cast<double>(fit.trace.size()), -settings_.forgetting), &course.history);
    }
    ++sweeps_;
    std::ranges::stable_sort(courses_, std::greater(),
                             [](const Course& course) { return course.fit.trace.back(); });
    if (courses_.size() > 1 && (step + 1) % steps_per_round == 0) courses_.pop_back();
  }

  const Options& options_;
  const Minibatches& settings_;
  Division division_;
  Index batches_;  ///< In a pass.
  std::vector<Index> order_;
  Random random_;
  FitData fit_;  ///< What all starts have in common.
  std::vector<Course> courses_;
  std::vector<std::string> first_warnings_;  ///< About the graph, as the first minibatch showed it.
  Index sweeps_ = 0;
};

/// Infers the local variables given the shared ones, and then sweeps over all.
Fit go_on_with_all_parts(const Graph& graph, const Options& options) {
  const FitData& earlier = options.resume->detail();
  check_same_graph(earlier, fingerprint(*graph.detail()));
  Options locals{.seed = options.seed,
                 .tolerance = first_tolerance,
                 .max_sweeps = options.max_sweeps,
                 .threads = options.threads,
                 .search = false,
                 .progress = options.progress};
  for (const auto& [name, id] : earlier.model->graph.named)
    if ((*earlier.model)[id].is_latent() && !earlier.is_local(id))
      locals.hold.push_back((*options.resume)[name]);
  Options all = options;
  all.resume = infer(graph, locals);
  return all.resume->status() == Status::interrupted ? *all.resume : infer(graph, all);
}

}  // namespace

Fit infer_with_minibatches(const Graph& graph, const Options& options) {
  if (!options.minibatches) return go_on_with_all_parts(graph, options);
  check_minibatches(options);
  return StochasticRun(graph, options).run();
}

void save_minibatches(const FitData& fit, Snapshot& snapshot) {
  snapshot[std::string(parts_key) + fit.parts->name()] = 1.0;
  for (const auto& [name, id] : fit.model->graph.named)
    snapshot["variables/" + name + "/term"] = fit.terms[id];
}

std::optional<Plate> saved_parts(const Snapshot& snapshot, const Declarations& graph) {
  const auto found = snapshot.lower_bound(std::string(parts_key));
  if (found == snapshot.end() || !found->first.starts_with(parts_key)) return {};
  std::optional<Plate> parts = plate_named(graph, found->first.substr(parts_key.size()));
  if (!parts) throw InputError("the saved fit is of another graph, or of other data");
  return parts;
}

}  // namespace vmp::detail
