// The likelihood needs only each cell's total and number of repeats, and how often each unit had each count.
// So the graph gets those, and the single counts are read again, a piece at a time, when a check wants them.
#include <algorithm>
#include <map>
#include <optional>

#include "neurons_eye/design/pooled_counts.hpp"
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
      : Problem(std::move(survey)), stored_(std::move(stored)), design_(design_of_cells()) {}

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
    return pool(as_span(time_of_row(design_)), as_span(unit_of_row(design_)), *totals, axes.times(),
                repeats_->of_total);
  }

  bool is_pooled() const override { return true; }

 private:
  /// The cells come by unit, then time.
  Design design_of_cells() {
    Recording cells{axes, {}, {}, {}, {}, {}, {}};
    cells.unit.reserve(own_cells);
    cells.time.reserve(own_cells);
    std::vector<std::int32_t> last_unit(axes.times(), -1);
    stored_.each_piece([&](const Recording& piece) {
      for (Index row = 0; row < piece.size(); ++row) {
        if (std::exchange(last_unit[piece.time[row]], piece.unit[row]) == piece.unit[row]) continue;
        cells.unit.push_back(piece.unit[row]);
        cells.time.push_back(piece.time[row]);
      }
    });
    for (std::int32_t unit = 0; unit <= std::ssize(axes.units); ++unit)
      first_cells_.push_back(std::ranges::lower_bound(cells.unit, unit) - cells.unit.begin());
    for (std::size_t unit = 0; unit < axes.units.size(); ++unit)
      std::sort(cells.time.begin() + first_cells_[unit], cells.time.begin() + first_cells_[unit + 1]);
    Graph plates;
    return make_design(plates, cells, settings, share, covariates);
  }

  /// By row.
  std::vector<std::int32_t> cells_of(const Recording& piece) const {
    const Indices& time_of_cell = time_of_row(design_);
    std::vector<std::int32_t> cells(piece.size()), cell_at(axes.times());
    for (Index row = 0, unit = -1; row < piece.size(); ++row) {
      if (std::exchange(unit, piece.unit[row]) != piece.unit[row])
        for (Index cell = first_cells_[unit]; cell < first_cells_[unit + 1]; ++cell)
          cell_at[time_of_cell[cell]] = static_cast<std::int32_t>(cell);
      cells[row] = cell_at[piece.time[row]];
    }
    return cells;
  }

  std::pair<Graph, std::shared_ptr<const Repeats>> observed(bool without_held_out) const {
    Array totals = Array::filled({own_cells});
    Repeats repeats{std::vector<std::int32_t>(own_cells), design_.unit, {}};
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
    for (Index cell = 0; cell < own_cells; ++cell)
      if (repeats.of_total[cell] == 0) totals[cell] = missing;
    Design design = design_;
    design.repeats = std::make_shared<const Repeats>(std::move(repeats));
    Graph graph;
    declare(graph, design, settings).observe(std::move(totals));
    return {graph, design.repeats};
  }

  StoredRecording stored_;
  std::vector<Index> first_cells_;  ///< Of each unit, and then the end.
  Design design_;
  mutable std::optional<Graph> graph_;
  mutable std::shared_ptr<const Repeats> repeats_;
};

}  // namespace

std::unique_ptr<Problem> problem_by_cells(StoredRecording stored, Survey survey) {
  return std::make_unique<ProblemByCells>(std::move(stored), std::move(survey));
}

}  // namespace vmp::neurons_eye::detail
