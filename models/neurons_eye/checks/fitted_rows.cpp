#include "neurons_eye/checks/checks.hpp"
#include "vmp/nodes/formula_posterior.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// By row of the graph; for a total, that of one of its counts.
Array expected_counts(const Design& design, const Graph& graph, const Fit& fit) {
  const Expr rate = stimulus_rate(graph, design) * design.exposure.value_or(1);
  return FormulaPosterior(fit, rate, {.plates = design.rows}).mean();
}

}  // namespace

FittedRows::FittedRows(const Trials& of_trials, Indices of_unit, Indices of_time,
                       std::shared_ptr<const Array> values, RunFeatures found)
    : trials(of_trials),
      unit(std::move(of_unit)),
      time(std::move(of_time)),
      count(std::move(values)),
      features(std::move(found)) {}

FittedPieces::FittedPieces(const FittedRows& whole)
    : trials(whole.trials),
      units(std::ssize(whole.noise)),
      features(whole.features),
      each([&whole](const auto& visit) { visit(whole); }) {}

FittedPieces::FittedPieces(const Problem& problem, const Graph& graph, const Fit& fit)
    : trials(problem.trials),
      shards(problem.share.shards),
      units(std::ssize(problem.axes.units)),
      features(graph, fit) {
  each = [&problem, found = features, gain = fit["gain"].mean(),
          rate = std::make_shared<Array>(expected_counts(problem.design(), graph, fit))](const auto& visit) {
    problem.each_piece([&](const CountRows& piece) {
      FittedRows rows(piece.trials, piece.unit, piece.time, piece.count, found);
      rows.gain = gain;
      rows.noise.resize(problem.axes.units.size());
      if (piece.row_in_graph.is_identity()) {
        // Lent, since a copy would be as large as the counts.
        std::swap(rows.rate, *rate);
        visit(rows);
        return std::swap(rows.rate, *rate);
      }
      rows.rate = Array::filled({piece.count->size()});
      for (Index row = 0; row < rows.rate.size(); ++row) rows.rate[row] = (*rate)[piece.row_in_graph[row]];
      visit(rows);
    });
  };
}

}  // namespace vmp::neurons_eye::detail
