// The stages of `fit`, for a user's graph: find features without the held-out trials, test them on those, go
// on with all trials, and search again from another seed.
#include "vmp/neurons_eye/find_features.hpp"

#include <fmt/format.h>

#include <cmath>
#include <limits>

#include "neurons_eye/analysis/labels/categories.hpp"
#include "neurons_eye/design/pooled_counts.hpp"
#include "neurons_eye/fitting/carry.hpp"
#include "neurons_eye/output/derived.hpp"
#include "neurons_eye/output/text/findings.hpp"
#include "neurons_eye/own_graph/expectations.hpp"
#include "neurons_eye/report/page.hpp"
#include "vmp/plugin/declaring.hpp"
#include "vmp/plugin/threads.hpp"
#include "vmp/version.hpp"

namespace vmp::neurons_eye {
namespace detail {
namespace {

class Finding {
 public:
  Finding(const Graph& graph, const Var& z, const Plate& trial, const FindOptions& options)
      : graph_(graph), options_(options), inference_(options.inference), observations_(graph, z, trial) {
    if (inference_.resume)
      throw InputError("a fit to resume has seen every trial, so none is left to test on");
    if (inference_.minibatches)
      throw InputError("features are tested in a fit of all data, not of minibatches");
    if (!(options.bin_width >= 0 && std::isfinite(options.bin_width)))
      throw InputError(
          fmt::format("the bin width is {}; it must be a number of seconds, or 0", options.bin_width));
    categorise(options.labels, observations_.axes.times());  // To refuse wrong ones before the fit.
    if (const auto folder = options.report.parent_path(); !folder.empty() && !is_directory(folder))
      throw InputError(fmt::format("there is no folder '{}' for the report", folder.string()));
  }

  FoundFeatures run() {
    const Fit fit = observations_.trials().can_test ? find_and_test() : stage(inference_);
    const Expectations expected(observations_, fit, false, inference_.threads);
    Result result = result_of(fit, expected);
    // A start or an order of the user's would lead to the same features from any seed.
    if (!stopped_ && result.features_used() > 0 && inference_.start.empty() && inference_.order.empty())
      search_again(expected.rows().features, result);

    const OwnGraph own = beside(expected.rows());
    const Findings words = findings(result, &options_.labels, &own);
    FoundFeatures found{fit, {}, words.warnings, plain_text(words)};
    if (!result.tested) found.warnings.insert(found.warnings.begin(), own.untested);
    for (const FeatureFacts& facts : feature_facts(result, nullptr)) {
      found.features.push_back({own.indices[found.features.size()], facts.strength, facts.p_value,
                                facts.confirmed, facts.reproducibility, facts.units_raised,
                                facts.units_lowered});
    }
    if (!options_.report.empty()) write_page(result, options_.report, &options_.labels, &own);
    return found;
  }

 private:
  /// The user's callback counts the sweeps of all stages.
  Fit stage(Options options, Index budget = std::numeric_limits<Index>::max()) {
    options.progress = [&](Progress now) {
      const bool has_sweeps_left = now.sweeps < budget;
      now.sweeps = ++sweeps_;
      stopped_ = inference_.progress && !inference_.progress(now);
      return !stopped_ && has_sweeps_left;
    };
    return infer(graph_, options);
  }

  Fit find_and_test() {
    std::optional<Fit> found;
    observations_.without_held_out([&] { found = stage(inference_); });
    Options going_on = inference_;
    going_on.resume = carried_into(graph_, *found, [&](const Var& variable) {
      return plugin::reaches(variable.plates(), observations_.trial) &&
             !plugin::named_variable(variable)->family->is_discrete();
    });
    if (stopped_) return *going_on.resume;
    const Expectations expected(observations_, *found, true, inference_.threads);
    const RunFeatures& tested = expected.rows().features;
    p_values_ = {tested.on, expected.test()};
    found.reset();
    going_on.restarts = 1;
    going_on.start.clear();
    // With no room for another feature, a search could only trade tested features for untested ones.
    if (std::ssize(tested.used) == tested.all) going_on.search = false;
    return stage(std::move(going_on));
  }

  void search_again(const RunFeatures& kept, Result& result) {
    Options other = inference_;
    other.seed = ~inference_.seed;
    other.restarts = 1;
    other.on_run = nullptr;
    const Fit again = stage(std::move(other), sweeps_ * 3 / 2);
    if (!stopped_) result.reproducibility = reproducibility(kept, {RunFeatures(observations_.z, again)});
  }

  PooledCounts pooled(const Array& by_row) const {
    return pool(as_span(observations_.time), as_span(observations_.unit), by_row, observations_.axes.times());
  }

  Result result_of(const Fit& fit, const Expectations& expected) const {
    const FittedRows& rows = expected.rows();
    Result result = summarise_features(fit, observations_.z, rows.features);
    result.axes = observations_.axes;
    result.axes.bin_width = options_.bin_width;
    // A single chain has no plate on which to declare more.
    result.settings.features =
        observations_.z.plates().size() > 1 ? static_cast<int>(rows.features.all) : INT32_MAX;
    result.settings.restarts = inference_.restarts;
    result.settings.tolerance = inference_.tolerance;
    result.settings.max_sweeps = static_cast<int>(std::min<Index>(inference_.max_sweeps, INT32_MAX));
    result.settings.seed = inference_.seed;
    result.settings.threads = inference_.threads;
    result.gain = expected.gains(inference_.seed);
    result.population_gain = Array::filled({result.features_used()});
    result.sweeps = sweeps_;
    result.observations = rows.count->size();
    result.counts = pooled(*rows.count);
    result.graph = graph_.outline();
    result.tested = p_values_.has_value();
    if (p_values_) result.p_value = p_values_->follow(result, recognisable, 1);
    result.unit_effects = unit_effects(FittedPieces(rows));
    result.warnings = design_warnings(FittedPieces(rows));
    result.source.version = version();
    return result;
  }

  OwnGraph beside(const FittedRows& rows) const {
    OwnGraph own{{}, rows.features.used, pooled(rows.rate).spikes, observations_.why_untested()};
    if (!p_values_ && own.untested.empty()) own.untested = "The fit was stopped before the test.";
    for (const Response& response : observations_.responses) own.measures.push_back(response.measure);
    return own;
  }

  const Graph& graph_;
  const FindOptions& options_;
  const Options& inference_;
  Observations observations_;
  std::optional<FeatureFigures> p_values_;
  Index sweeps_ = 0;
  bool stopped_ = false;  ///< By the caller.
};

}  // namespace
}  // namespace detail

FoundFeatures find_features(const Graph& graph, const Var& z, const Plate& trial,
                            const FindOptions& options) {
  detail::Finding finding(graph, z, trial, options);
  std::optional<FoundFeatures> found;
  plugin::with_threads(options.inference.threads, [&] { found = finding.run(); });
  return std::move(*found);
}

}  // namespace vmp::neurons_eye
