// Restarts, resuming and interruption around single runs.
#include "vmp/infer.hpp"

#include <fmt/format.h>

#include "src/audit.hpp"
#include "src/start.hpp"
#include "vmp/detail/fit_data.hpp"
#include "vmp/detail/parallel.hpp"
#include "vmp/detail/run.hpp"

namespace vmp {
namespace {

using namespace detail;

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
    for (const Start& start : options.start) {
      const VarId id = base_.id_of(start.variable);
      const Variable& variable = base_.model->variables[id];
      if (!variable.is_latent()) base_.model->graph.refuse(id, "it is observed, so it takes no start");
      try {
        given_[id] = variable.family->natural_from(start.parameters, variable.plates);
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
      going = run_one(restart++, &earlier);
    }
    for (; going && restart < options_.restarts; ++restart) going = run_one(restart, nullptr);
    return finished(*best_, going ? best_->status : Status::interrupted);
  }

 private:
  static FitData prepare(const Graph& graph, const Options& options) {
    if (options.resume &&
        fingerprint(options.resume->detail().model->graph) != fingerprint(*graph.detail())) {
      throw InputError("the fit to resume is of another graph, or of other data");
    }
    auto model = options.resume ? options.resume->detail().model
                                : std::make_shared<const Model>(*graph.detail(), Model::Purpose::inference);
    FitData base{.origin = graph.detail(), .model = model, .schedule = model->schedule};
    std::vector<VarId> order;
    for (const Var& variable : options.order) order.push_back(base.id_of(variable));
    if (!order.empty()) base.schedule = schedule_in_order(*model, order);
    return base;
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
    session.restore(current);
    fit.trace = run.trace;
    fit.status = status;
    fit.runs_done = restart + 1;
    return fit;
  }

  /// Returns false if it was interrupted. The callback may destroy `earlier`.
  bool run_one(int restart, const FitData* earlier) {
    const Model& model = *base_.model;
    Session session = earlier ? Session(model, earlier->state) : Session(model);
    std::seed_seq seeds{options_.seed, options_.seed >> 32, static_cast<std::uint64_t>(restart)};
    Run run(session, base_.schedule, {options_.tolerance, options_.max_sweeps, options_.check_every_update},
            Random(seeds)(), [&] {
              ++sweeps_;
              const auto so_far = [&] {
                return finished(better_of_best_and(run, restart, Status::interrupted), Status::interrupted);
              };
              if (options_.progress && !options_.progress({restart, std::max(options_.restarts, restart + 1),
                                                           sweeps_, run.kept_elbo(), so_far})) {
                throw Interruption{};
              }
            });
    // A search makes its own start, and has nothing to add to one that the user chose.
    const bool searching =
        options_.search && !model.searches.empty() && given_.empty() && options_.order.empty();
    if (earlier) {
      run.trace = earlier->trace;
    } else {
      start(session, given_, &run.random(), searching);
      if (restart == 0) audit_messages(session);
    }

    Status status = Status::interrupted;
    try {
      if (searching && (!earlier || earlier->status == Status::interrupted)) {
        for (const Search& search : model.searches) search(run, !earlier);
      }
      status = run.converge() ? Status::converged : Status::sweep_limit;
    } catch (const Interruption&) {
      status = Status::interrupted;
    }
    if (status != Status::interrupted) {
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
    throw InputError(
        fmt::format("the data have probability 0 under {}: look for a rate or probability that is 0",
                    run.session().model().graph.cite(worst)));
  }

  const Options& options_;
  FitData base_;
  std::map<VarId, Table> given_;
  std::optional<FitData> best_;
  Index sweeps_ = 0;
};

}  // namespace

Fit infer(const Graph& graph, const Options& options) {
  check_options(options);
  std::optional<Fit> fit;
  with_threads(options.threads, [&] { fit = Inference(graph, options).run_all(); });
  return *fit;
}

}  // namespace vmp
