#include "neurons_eye/design/pooled_counts.hpp"
#include "neurons_eye/problem/problem.hpp"

namespace vmp::neurons_eye::detail {
namespace {

class ProblemByRows final : public Problem {
 public:
  ProblemByRows(Recording recording, Survey survey)
      : Problem(std::move(survey)),
        trial_rows_(recording, trials),
        design_(make_design(graph_, on_scales(recording), settings, share, covariates)) {
    recording.trial = std::vector<std::int32_t>();
    declare(graph_, design_, settings).observe(recording.count);
  }

  const Design& design() const override { return design_; }
  Graph graph() const override { return graph_; }

  Graph training_graph() const override {
    Array counts = *graph_["count"].values();
    for (Index each = 0; each < trial_rows_.presentations.size(); ++each)
      if (trials.held_out[trial_rows_.of_presentation[each]])
        for (const Index row : trial_rows_.presentations.rows(each)) counts[row] = missing;
    Graph graph;
    declare(graph, design_, settings).observe(std::move(counts));
    return graph;
  }

  void each_piece(const std::function<void(const CountRows&)>& visit) const override {
    visit({trial_rows_, unit_of_row(design_), time_of_row(design_), graph_["count"].values(),
           plugin::IndexMap(design_.rows, design_.rows)});
  }

  PooledCounts pooled_counts() const override {
    return pool(as_span(time_of_row(design_)), as_span(unit_of_row(design_)), *graph_["count"].values(),
                axes.times());
  }

  bool is_pooled() const override { return false; }

 private:
  Recording& on_scales(Recording& recording) const {
    scales.apply(recording.covariates);
    return recording;
  }

  Trials trial_rows_;
  Graph graph_;
  Design design_;
};

}  // namespace

std::unique_ptr<Problem> problem_by_rows(Recording recording, Survey survey) {
  survey.mean_exposure = mean_exposures(recording);
  return std::make_unique<ProblemByRows>(std::move(recording), std::move(survey));
}

}  // namespace vmp::neurons_eye::detail
