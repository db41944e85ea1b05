// Restarts, resuming and interruption around single runs.
#include "vmp/infer.hpp"

#include <fmt/format.h>

#include <bit>

#include "src/engine/sweeps/audit.hpp"
#include "src/engine/sweeps/learned_scales.hpp"
#include "src/engine/sweeps/start.hpp"
#include "src/engine/sweeps/vague_terms.hpp"
#include "src/engine/sweeps/widths.hpp"
#include "src/fit/carry.hpp"
#include "src/fit/members.hpp"
#include "src/fit/warnings.hpp"
#include "src/graph/fingerprint.hpp"
#include "src/minibatch/stochastic.hpp"
#include "src/precise/cancellation.hpp"
#include "vmp/detail/parallel.hpp"

namespace vmp {
namespace {

using namespace detail;

/// Thrown through a run whose terms cancel in doubles.
struct PrecisionLost {};

void check_options(const Options& options) {
  if (options.restarts < 1)
    throw InputError(fmt::format("restarts is {}; it must be 1 or more", options.restarts));
  if (options.max_sweeps < 0)
    throw InputError(fmt::format("max_sweeps is {}; it must be 0 or more", options.max_sweeps));
  if (!(options.tolerance >= 0))
    throw InputError(fmt::format("tolerance is {}; it must be 0 or more", options.tolerance));
}

class Inference {
 public:
  Inference(const Graph& graph, const Options& options) : options_(options), base_(prepare(graph, options)) {
    for (const Posterior& each : options.hold) held_.emplace(find_held(*base_.model, each), each);
    for (const Start& start : options.start) {
      const VarId id = base_.id_of(start.variable);
      const Vertex& variable = base_.model->variables[id];
      if (!variable.is_latent()) base_.model->graph.refuse(id, "it is observed, so it takes no start");
      if (base_.held[id]) base_.model->graph.refuse(id, "it is held, so it takes no start");
      try {
        variable.family->natural_from(start.parameters, variable.plates);
        given_[id] = &start;
      } catch (const Error& error) {
        throw InputError(fmt::format("the start of {}: {}", base_.model->graph.cite(id), error.what()));
      }
    }
  }

  Fit run_all() {
    int restart = 0;
    bool going = true;
    if (options_.resume) {
      const FitData& earlier = options_.resume->detail();
      sweeps_ = earlier.sweeps;
      restart = std::max(earlier.runs_done, 1) - 1;
      going = run_in_enough_precision(restart++, &earlier);
    }
    for (; going && restart < options_.restarts; ++restart) going = run_in_enough_precision(restart, nullptr);
    return finished(*best_, going ? best_->status : Status::interrupted);
  }

 private:
  static std::shared_ptr<const Model> compile(const Graph& graph, const Options& options) {
    Compilation compilation;
    if (options.resume) {
      const FitData& earlier = options.resume->detail();
      // Large data would not fit twice.
      if (earlier.origin == graph.detail() &&
          (earlier.model->compilation.forecasts || !earlier.model->has_unobserved_ends))
        return earlier.model;
      compilation.statistics = earlier.model->compilation.statistics;
      compilation.precise = earlier.model->compilation.precise;
    }
    request_statistics(options.hold, compilation);
    return std::make_shared<const Model>(*graph.detail(), compilation);
  }

  static FitData prepare(const Graph& graph, const Options& options) {
    const std::shared_ptr<const Model> model = compile(graph, options);
    FitData base{
        .origin = graph.detail(), .model = model, .schedule = {}, .held = std::vector<bool>(model->size())};
    for (const Posterior& each : options.hold) base.held[find_held(*model, each)] = true;
    std::vector<VarId> order;
    for (const Var& variable : options.order) {
      if (base.held[order.emplace_back(base.id_of(variable))])
        model->graph.refuse(order.back(), "it is held, so it cannot be in the order of updates");
    }
    base.schedule = order.empty() ? schedule_without(*model, base.held) : schedule_in_order(*model, order);
    return base;
  }

  void start_afresh(Run& run) const {
    Session& session = run.session();
    std::vector<bool> placed = base_.held;
    Widths widths(session);
    std::vector<VarId> at_priors;
    start_all(session, [&](VarId id) {
      if (base_.held[id]) {
        place_held(session, id, held_.at(id));
      } else if (given_.contains(id)) {
        start_at(session, id, given_.at(id)->parameters);
        placed[id] = true;
      } else {
        widths.pinch(id);
        at_priors.push_back(id);
      }
    });
    start_vague_terms(session, at_priors);
    widths.recentre();
    widths.widen();
    start_searches(run, placed);
  }

  /// Lets the variables that began at their priors learn from the data before they can pull others astray.
  void learn_first(Run& run) const {
    constexpr Index fewest_sweeps = 10;  // With fewer, the user wants just those.
    if (!run.extrapolates || options_.max_sweeps < fewest_sweeps) return;
    std::vector<VarId> others = run.order();
    if (std::erase_if(others, [&](VarId id) { return given_.contains(id); }) > 0) return run.catch_up(others);
    release_learned_scales(run.session(), base_.schedule);
  }

  State state_of(const FitData& earlier) const {
    if (earlier.model == base_.model) return earlier.state;
    return carried_state(earlier, *base_.model, [&](VarId id) { return !base_.held[id]; });
  }

  void start_from(const FitData& earlier, Run& run) const {
    Session& session = run.session();
    for (const auto& [id, posterior] : held_) place_held(session, id, posterior);
    // The trace is of another objective if other posteriors are held.
    if (held_.empty() || earlier.held == base_.held) run.trace = earlier.trace;
    run.is_foreign = true;
  }

  Fit finished(FitData fit, Status status) const {
    fit.sweeps = sweeps_;
    fit.status = status;
    return Fit(std::make_shared<const FitData>(std::move(fit)));
  }

  /// The run as it stands, or the best earlier one if that is better.
  FitData better_of_best_and(Run& run, int restart, Status status) const {
    if (best_ && best_->elbo() >= run.kept_elbo()) {
      FitData fit = *best_;
      fit.runs_done = status == Status::interrupted ? restart : restart + 1;
      return fit;
    }
    return kept(run, restart, status);
  }

  FitData kept(Run& run, int restart, Status status) const {
    Session& session = run.session();
    FitData fit = base_;
    fit.state = run.kept_state();
    const State current = session.state();
    session.restore(fit.state);
    fit.terms = session.elbo_terms();
    if (status != Status::interrupted) fit.warnings = uncrossable_zeros(session);
    if (status == Status::converged)
      std::ranges::move(stalled_updates(session, options_.tolerance * std::abs(fit.elbo())),
                        std::back_inserter(fit.warnings));
    session.restore(current);
    fit.trace = run.trace;
    fit.status = status;
    fit.runs_done = restart + 1;
    return fit;
  }

  /// As `run_one`. A run that loses its precision, or fails and may have, is made again with more.
  bool run_in_enough_precision(int restart, const FitData* earlier) {
    if (!can_gain_precision(*base_.model)) return run_one(restart, earlier);
    const std::optional<FitData> copy = earlier ? std::optional(*earlier) : std::nullopt;
    const Index sweeps_before = sweeps_;
    try {
      return run_one(restart, earlier);
    } catch (const PrecisionLost&) {
    } catch (const InferenceError&) {
      // If rounding is not to blame, the second run will fail too. Other processes may not have failed.
      if (base_.model->shards) throw;
    }
    Compilation compilation = base_.model->compilation;
    compilation.precise = true;
    base_.model = std::make_shared<const Model>(base_.model->graph, compilation);
    sweeps_ = sweeps_before;
    return run_one(restart, copy ? &*copy : nullptr);
  }

  /// Returns false if it was interrupted. The callback may destroy `earlier`.
  bool run_one(int restart, const FitData* earlier) {
    const Model& model = *base_.model;
    Session session = earlier ? Session(model, state_of(*earlier)) : Session(model);
    std::seed_seq seeds{options_.seed, options_.seed >> 32, static_cast<std::uint64_t>(restart)};
    // A search makes its own start, and has nothing to add to one that the user chose.
    const bool may_search = options_.search && options_.order.empty();
    const bool searching = may_search && given_.empty();
    Run run(session, base_.schedule, {searching, options_.tolerance, options_.max_sweeps}, Random(seeds)(),
            [&] {
              ++sweeps_;
              // The first sweeps may pass through anything, and later ones are seldom worth a look.
              // But shards cannot start again after a failure, so they look before one can come.
              if ((sweeps_ >= 8 || model.shards) &&
                  std::has_single_bit(static_cast<std::uint64_t>(sweeps_)) && needs_precision(session))
                throw PrecisionLost{};
              const auto so_far = [&] {
                return finished(better_of_best_and(run, restart, Status::interrupted), Status::interrupted);
              };
              const Progress now{restart, std::max(options_.restarts, restart + 1), sweeps_, run.kept_elbo(),
                                 so_far};
              if (model.shards.any(options_.progress && !options_.progress(now))) throw Interruption{};
            });
    run.check_every_update = options_.check_every_update;
    run.extrapolates = options_.tolerance > 0 && options_.order.empty();
    earlier ? start_from(*earlier, run) : start_afresh(run);
    if (model.shards && needs_precision(session)) throw PrecisionLost{};
    if (!earlier && restart == 0) audit_messages(session);
    const bool is_finished = earlier && earlier->status != Status::interrupted;

    Status status = Status::interrupted;
    try {
      if (!earlier) learn_first(run);
      if (searching && !is_finished) run.search();
      bool converged = run.converge();
      // A start that the user chose can still leave states alike, which only a search will part.
      if (converged && may_search && !searching && run.search()) converged = run.converge();
      status = converged ? Status::converged : Status::sweep_limit;
    } catch (const Interruption&) {
      status = Status::interrupted;
    }
    if (status != Status::interrupted) {
      if (needs_precision(session)) throw PrecisionLost{};
      refuse_impossible_data(run);
      if (options_.on_run) options_.on_run(finished(kept(run, restart, status), status));
    }
    best_ = better_of_best_and(run, restart, status);
    return status != Status::interrupted;
  }

  static void refuse_impossible_data(Run& run) {
    if (run.elbo() > log_impossible) return;
    const std::vector<double> terms = run.session().elbo_terms();
    const auto worst = static_cast<VarId>(std::ranges::min_element(terms) - terms.begin());
    const std::vector<std::string> zeros = uncrossable_zeros(run.session());
    throw InputError(fmt::format("the data have probability 0 under {}: {}",
                                 run.session().model().cite(worst),
                                 zeros.empty() ? "look for a rate or probability that is 0" : zeros.front()));
  }

  const Options& options_;
  FitData base_;
  std::map<VarId, const Start*> given_;
  std::map<VarId, Posterior> held_;
  std::optional<FitData> best_;
  Index sweeps_ = 0;
};

}  // namespace

Fit infer(const Graph& graph, const Options& given) {
  const Options options = with_joint_variables(given);
  check_options(options);
  std::optional<Fit> fit;
  if (options.minibatches || (options.resume && options.resume->elbo_is_estimate())) {
    with_threads(options.threads, [&] { fit = infer_with_minibatches(graph, options); });
    return *fit;
  }
  if (options.resume && fingerprint(options.resume->detail().model->graph) != fingerprint(*graph.detail())) {
    Options carried = options;
    try {
      carried.resume = restore(graph, options.resume->snapshot());
    } catch (const InputError&) {
      throw InputError("the fit to resume is of another graph, or of other data");
    }
    return infer(graph, carried);
  }
  with_threads(options.threads, [&] { fit = Inference(graph, options).run_all(); });
  return *fit;
}

}  // namespace vmp
