// The likelihood needs only each cell's total and number of repeats, and how often each unit had each count.
// So the graph gets those, and the single counts are read again, a piece at a time, when a check wants them.
#include <map>
#include <optional>
#include <utility>

#include "neurons_eye/problem/problem.hpp"

namespace vmp::neurons_eye::detail {
namespace {

using vmp::detail::Repeats;

/// How often one unit has each count.
class Histogram {
 public:
  void add(std::int32_t count) { ++(count < std::ssize(small_) ? small_[count] : large_[count]); }

  /// Leaves it empty.
  void move_to(std::vector<Repeats::Bar>& bars, Index unit) {
    for (std::int32_t count = 0; count < std::ssize(small_); ++count)
      if (small_[count] > 0) large_[count] = std::exchange(small_[count], 0);
    for (const auto& [count, frequency] : std::exchange(large_, {}))
      bars.push_back({unit, static_cast<double>(count), frequency});
  }

 private:
  std::vector<double> small_ = std::vector<double>(64);
  std::map<std::int32_t, double> large_;
};

class ProblemByCells final : public Problem {
 public:
  ProblemByCells(StoredRecording stored, Survey survey)
      : Problem(std::move(survey)), stored_(std::move(stored)), design_(design_of_grid()) {}

  const Design& design() const override { return design_; }

  /// It is made when first wanted, so that it is not held beside the training graph.
  Graph graph() const override {
    if (!graph_) std::tie(graph_, repeats_) = observed(false);
    return *graph_;
  }
  Graph training_graph() const override { return observed(true).first; }

  void each_piece(const std::function<void(const CountRows&)>& visit) const override {
    stored_.each_piece([&](const Recording& piece) {
      visit({Trials(piece, trials), piece.unit, piece.time, std::make_shared<const Array>(piece.count),
             plugin::IndexMap(cells_of(piece))});
    });
  }

  PooledCounts pooled_counts() const override {
    const std::shared_ptr<const Array> totals = graph()["count"].values();
    const auto times = static_cast<std::int32_t>(axes.times()),
               units = static_cast<std::int32_t>(axes.units.size());
    PooledCounts pooled;
    for (auto* column : {&pooled.time, &pooled.unit, &pooled.repeats}) column->reserve(own_cells);
    pooled.spikes.reserve(own_cells);
    for (std::int32_t time = 0; time < times; ++time) {
      for (std::int32_t unit = 0; unit < units; ++unit) {
        const std::int32_t cell = unit * times + time;
        if (repeats_->of_total[cell] == 0) continue;
        pooled.time.push_back(time);
        pooled.unit.push_back(unit);
        pooled.repeats.push_back(repeats_->of_total[cell]);
        pooled.spikes.push_back(static_cast<float>((*totals)[cell]));
      }
    }
    return pooled;
  }

  bool is_pooled() const override { return true; }

 private:
  Design design_of_grid() const {
    Recording without_rows{axes, {}, {}, {}, {}, {}, {}};
    Graph plates;
    return make_design(plates, without_rows, settings, share, covariates, true);
  }

  /// By row.
  std::vector<std::int32_t> cells_of(const Recording& piece) const {
    const auto times = static_cast<std::int32_t>(axes.times());
    std::vector<std::int32_t> cells(piece.size());
    for (Index row = 0; row < piece.size(); ++row) cells[row] = piece.unit[row] * times + piece.time[row];
    return cells;
  }

  std::pair<Graph, std::shared_ptr<const Repeats>> observed(bool without_held_out) const {
    Array totals = Array::filled({std::ssize(axes.units), axes.times()});
    Repeats repeats{std::vector<std::uint16_t>(totals.size()), design_.unit, {}};
    stored_.each_piece([&](const Recording& piece) {
      const std::vector<std::int32_t> cells = cells_of(piece);
      Histogram histogram;
      each_run_of_a_trial(piece, [&](Index first, Index end, Index stimulus) {
        const bool is_left_out =
            without_held_out && trials.held_out[trials.find(stimulus, piece.trial[first])];
        for (Index row = first; row < end && !is_left_out; ++row) {
          totals[cells[row]] += piece.count[row];
          ++repeats.of_total[cells[row]];
          histogram.add(piece.count[row]);
        }
        if (end == piece.size() || piece.unit[end] != piece.unit[first])
          histogram.move_to(repeats.histogram, piece.unit[first]);
      });
    });
    for (Index cell = 0; cell < totals.size(); ++cell)
      if (repeats.of_total[cell] == 0) totals[cell] = missing;
    Design design = design_;
    design.repeats = std::make_shared<const Repeats>(std::move(repeats));
    Graph graph;
    declare(graph, design, settings).observe(std::move(totals));
    return {graph, design.repeats};
  }

  StoredRecording stored_;
  Design design_;
  mutable std::optional<Graph> graph_;
  mutable std::shared_ptr<const Repeats> repeats_;
};

}  // namespace

std::unique_ptr<Problem> problem_by_cells(StoredRecording stored, Survey survey) {
  return std::make_unique<ProblemByCells>(std::move(stored), std::move(survey));
}

}  // namespace vmp::neurons_eye::detail
