#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <map>
#include <optional>

#include "vmp/graph.hpp"

namespace vmp {

namespace detail {
struct FitData;
}

/// How a fit ended.
enum class Status { converged, sweep_limit, interrupted };

/// "converged", "sweep limit" or "interrupted".
std::string to_string(Status status);

/// The posterior of one variable. Arrays have an axis per plate, then the axes of the quantity.
class Posterior {
 public:
  Posterior(std::shared_ptr<const detail::FitData> fit, int variable)
      : fit_(std::move(fit)), variable_(variable) {}

  /// The posterior mean. For a discrete variable, the probability of each state.
  Array mean() const { return get("mean"); }
  Array variance() const { return get("variance"); }
  Array quantile(double probability) const;

  /// A parameter or summary by name, such as "shape", "mean_log" or a chain's "mode".
  Array get(const std::string& quantity) const;
  /// The names that `get` accepts.
  std::vector<std::string> quantities() const;

  const detail::FitData& detail_fit() const { return *fit_; }
  int detail_id() const { return variable_; }

 private:
  std::shared_ptr<const detail::FitData> fit_;
  int variable_;
};

/// The result of inference. It does not change, and outlives its graph.
class Fit {
 public:
  explicit Fit(std::shared_ptr<const detail::FitData> data) : data_(std::move(data)) {}

  Posterior operator[](const Var& variable) const;
  Posterior operator[](const std::string& name) const;

  /// The lower bound on the log evidence, in nats, with all constants.
  double elbo() const;
  /// True for a fit by minibatches, whose ELBO, terms and trace are noisy estimates, and no bounds.
  bool elbo_is_estimate() const;
  /// For each variable, its expected log density plus its entropy. These add up to the ELBO.
  std::map<std::string, double> elbo_terms() const;
  /// The ELBO after each sweep of the run that was kept.
  const std::vector<double>& elbo_trace() const;
  /// The number of sweeps made, in all runs and in what their searches attempted.
  Index sweeps() const;
  Status status() const;
  /// Reasons not to trust the posterior that the status does not show, each as a few sentences.
  const std::vector<std::string>& warnings() const;
  /// The order of updates in one sweep, as text.
  std::string schedule() const;

  /// Everything needed to get this fit back, given the same graph and data.
  Snapshot snapshot() const;
  void save(const std::filesystem::path& file) const;

  const detail::FitData& detail() const { return *data_; }

 private:
  std::shared_ptr<const detail::FitData> data_;
};

/// Where inference stands after a sweep.
struct Progress {
  int restart;  ///< The present run, from 0.
  int restarts;
  Index sweeps;  ///< Made so far, in all runs.
  double elbo;   ///< Of the present run.
  /// The best fit so far, for a checkpoint. Call it only inside the callback.
  std::function<Fit()> fit;
};

/// A starting posterior, by the parameter names that `Posterior::get` uses.
struct Start {
  Var variable;
  std::map<std::string, Array> parameters;
};

/// Natural-gradient steps on random subsets of the data, in place of sweeps over all of it. The fit has the
/// posteriors of the shared variables only: those that do not lie on `plate` or on rows linked to it.
struct Minibatches {
  Plate plate;        ///< Its elements, such as documents, must be independent given the shared variables.
  Index size = 1000;  ///< How many of its elements a step takes.
  double passes = 1;  ///< How often each element is taken. It may be a fraction.
  double forgetting = 0.7;  ///< Step t goes a share t ^ -forgetting of the way; from 0.5 to 1.
};

struct Options {
  std::uint64_t seed = 1;
  int restarts = 1;         ///< Runs from different starts; the one with the highest ELBO is kept.
  double tolerance = 1e-9;  ///< On the relative gain of the ELBO in a sweep; 0 runs every sweep.
  Index max_sweeps = 1000;  ///< For each run.
  int threads = 0;          ///< 0 means every core. Results do not depend on it.
  bool search = true;       ///< Search for features, components and states, rather than only sweep.

  std::vector<Var> order{};  ///< Replaces the derived schedule. Variables left out keep their start.
  std::vector<Start> start{};
  /// A fit of the same graph and data to continue from. It is not read after the first sweep.
  std::optional<Fit> resume{};

  /// Compute the ELBO after every update rather than every sweep: slow, for testing a node.
  bool check_every_update = false;

  /// Called after every sweep. Returning false ends the fit with status `interrupted`.
  std::function<bool(const Progress&)> progress{};
  /// Called with the result of each finished run.
  std::function<void(const Fit&)> on_run{};

  /// Posteriors from other fits, to hold fixed. Each goes to the variable of the same name.
  std::vector<Posterior> hold{};

  /// Fit by minibatches. The options above then apply to an ordinary fit of the first minibatch, which gives
  /// the start.
  std::optional<Minibatches> minibatches{};
};

/// Fits the graph's latent variables to its observed ones. Throws a ModelError if the graph cannot be run, an
/// InputError for bad data or options, and an InferenceError if an update lowers the ELBO or gives a NaN.
Fit infer(const Graph& graph, const Options& options = {});

/// Reads a fit of this graph and data that `Fit::save` wrote. A damaged one, or one of another graph, is
/// refused.
Fit load(const Graph& graph, const std::filesystem::path& file);
/// The same from `Fit::snapshot`.
Fit restore(const Graph& graph, const Snapshot& snapshot);

}  // namespace vmp
