#include "vmp/calibrate.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "src/calibrate/probes.hpp"
#include "src/calibrate/settle.hpp"
#include "src/engine/sweeps/start.hpp"
#include "src/fit/carry.hpp"
#include "src/precise/cancellation.hpp"
#include "vmp/plugin/threads.hpp"

namespace vmp {
namespace {

using namespace detail;

std::vector<VarId> candidates(const FitData& fit, const std::vector<Var>& named) {
  constexpr Index most_entries = 50'000, most_in_a_value = 256;
  const Model& model = *fit.model;
  const std::vector<bool> is_fitted = scheduled(model, fit.schedule);
  std::vector<VarId> found;
  for (const Var& variable : named) {
    const VarId id = fit.id_of(variable);
    if (whole_count(model[id].plates) == 0) continue;
    if (!is_fitted[id]) model.graph.refuse(id, "it is observed or held, so it cannot be calibrated");
    found.push_back(id);
  }
  for (VarId id = 0; named.empty() && id < model.size(); ++id) {
    if (!is_fitted[id]) continue;
    const Vertex& variable = model.variables[id];
    const auto entries =
        static_cast<Index>(variable.shards.sum(static_cast<double>(count_entries(variable))));
    if (entries > 0 && entries <= std::min(most_entries, most_in_a_value * whole_count(variable.plates)))
      found.push_back(id);
  }
  return found;
}

/// The same fit, compiled so that each element of these variables can be tilted.
FitData unpooled(const FitData& fit, const std::vector<VarId>& variables) {
  Compilation compilation = fit.model->compilation;
  std::ranges::copy_if(variables, std::back_inserter(compilation.unpooled),
                       [&](VarId id) { return fit.model->variables[id].pooled; });
  return compilation.unpooled.empty() ? fit : recompiled(fit, compilation);
}

std::map<VarId, MeanMap> mean_maps(const FitData& fit, const std::vector<VarId>& variables, bool are_named) {
  std::map<VarId, MeanMap> maps;
  for (const VarId id : variables) {
    if (auto mean = MeanMap::of(fit.model->variables[id], *fit.state.beliefs[id])) {
      maps.emplace(id, std::move(*mean));
    } else if (are_named) {
      fit.model->graph.refuse(id, "only a continuous variable with a mean and a variance can be calibrated");
    }
  }
  return maps;
}

class Calibrator {
 public:
  Calibrator(const FitData& fit, const std::vector<VarId>& variables, const CalibrationOptions& options)
      : fit_(unpooled(fit, variables)),
        options_(options),
        means_(mean_maps(fit_, variables, !options.variables.empty())),
        plan_(options) {}

  Calibration run() {
    const Session fitted(*fit_.model, fit_.state);
    std::vector<VarId> watched;
    for (const auto& [id, mean] : means_) {
      result_.variables.push_back(plan_.plan(fitted, id, mean));
      watched.push_back(id);
    }
    for (Responses& each : result_.variables) each.added = Table::Zero(plan_.probes(), each.tilt.size());
    if (plan_.probes() == 0) return std::move(result_);

    Index done = 0;
    const auto report = [&] {
      if (options_.progress) options_.progress(done, plan_.probes());
    };
    if (!plan_.shares_probes()) polish(report);
    LinearSweep sweep(fit_, watched, !plan_.shares_probes(), report);
    Settler settler(sweep);
    for (Responses& each : result_.variables)
      for (Index row = 0; row < each.own.rows(); ++row, ++done) probe(sweep, settler, each, row);
    return std::move(result_);
  }

 private:
  /// What a sweep still changes in the quick variables would outweigh the pace of a very slow one.
  void polish(const std::function<void()>& report) {
    constexpr Index sweeps = 10;
    Session session(*fit_.model, fit_.state);
    Run run(session, fit_.schedule, {.searching = false, .tolerance = 0, .max_sweeps = sweeps}, 0, report);
    run.is_foreign = true;
    run.converge();
    fit_.state = session.state();
  }

  void probe(LinearSweep& sweep, Settler& settler, Responses& tilted, Index row) {
    const Index probe = tilted.first_probe + row;
    const MeanMap& mean = means_.at(tilted.variable);
    const Table& like = fit_.state.beliefs[tilted.variable]->natural[0];
    Tilt tilt{tilted.variable, Table::Zero(like.rows(), like.cols())};
    double entries = 0;
    for (Index entry = 0; entry < tilted.tilt.size(); ++entry) {
      if (tilted.probe[entry] != probe) continue;
      mean.add_tilt(entry, tilted.tilt[entry], tilt.message);
      ++entries;
    }
    entries = fit_.model->variables[tilted.variable].shards.sum(entries);
    // Probes of many entries have too little in common for one to help the next.
    if (entries > 1) settler.forget();
    // Where probes are shared, their cross-talk limits the accuracy anyway.
    const double tolerance = !plan_.shares_probes() ? 1e-8 : entries > 1 ? 0.03 : 1e-3;
    const std::optional<Point> response =
        settler.settle(sweep.respond(tilt, std::sqrt(entries)),
                       BlockInverse(*fit_.model, sweep.coordinates(), result_, tilted, probe), tolerance);
    if (!response) {
      throw InferenceError(fmt::format(
          "the calibration of {} does not settle. The fit may not have converged, or the data and the priors "
          "may hardly fix some combination of variables: centre the inputs of a regression, or give its "
          "weights one multivariate Normal",
          fit_.model->cite(tilted.variable)));
    }
    const auto means_after = [&](const Point& change, VarId id) {
      return means_.at(id).follow(sweep.coordinates().part_of(change, fit_.state, id));
    };
    for (Responses& each : result_.variables) each.added.row(probe) = means_after(*response, each.variable);
    tilted.own.row(row) = means_after(sweep.respond_alone(tilt, std::sqrt(entries)), tilted.variable);
    tilted.added.row(probe) -= tilted.own.row(row);
    if (entries == 1) require_optimum(tilted, row);
  }

  /// At an optimum, letting the others respond can only add to a variance. If the variable's own energy
  /// bends, the variance need only stay positive.
  void require_optimum(const Responses& tilted, Index row) const {
    const double tolerated = (*fit_.model)[tilted.variable].dependence == Dependence::general ? 1 : 0.1;
    const Index probe = tilted.first_probe + row,
                entry = std::ranges::find(tilted.probe, probe) - tilted.probe.begin();
    const bool has_shrunk =
        entry < tilted.tilt.size() && !(tilted.added(probe, entry) / tilted.own(row, entry) > -tolerated);
    if (!fit_.model->shards.any(has_shrunk)) return;
    throw InferenceError(
        fmt::format("the calibration of {} does not settle on a possible variance, so the fit is not at an "
                    "optimum. Resume it with a smaller tolerance, or try other seeds",
                    fit_.model->cite(tilted.variable)));
  }

  FitData fit_;
  const CalibrationOptions& options_;
  std::map<VarId, MeanMap> means_;
  ProbePlan plan_;
  Calibration result_;
};

}  // namespace

Fit calibrate(const Fit& fit, const CalibrationOptions& options) {
  if (options.most_tilts < 1)
    throw InputError(fmt::format("most_tilts is {}; it must be 1 or more", options.most_tilts));
  fit.detail().require_data("calibrate");
  Calibration calibration;
  plugin::with_threads(options.threads, [&] {
    const std::vector<VarId> variables = candidates(fit.detail(), options.variables);
    try {
      calibration = Calibrator(fit.detail(), variables, options).run();
    } catch (const InferenceError&) {
      if (!can_gain_precision(*fit.detail().model) || fit.detail().model->shards) throw;
      Compilation precise = fit.detail().model->compilation;
      precise.precise = true;
      calibration = Calibrator(recompiled(fit.detail(), precise), variables, options).run();
    }
  });
  return with_calibration(fit, std::move(calibration));
}

std::vector<std::string> calibrated_variables(const Fit& fit) {
  std::vector<std::string> names;
  if (!fit.detail().calibration) return names;
  for (const Responses& each : fit.detail().calibration->variables)
    names.push_back((*fit.detail().model)[each.variable].name);
  return names;
}

}  // namespace vmp
