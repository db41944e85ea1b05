#include "src/minibatch/history.hpp"

#include <fmt/format.h>

#include "src/fit/warnings.hpp"

namespace vmp::detail {

void History::note_step(Session& session, VarId id, const Slice& slice, const Blend& blend,
                        const Column& informed) {
  const Vertex& variable = session.model().variables[id];
  if (!has_divergences(variable)) return;
  const Table &from = blend.anchor.natural[0], &to = session[id].natural[0];
  const Column zeros = Column::Zero(from.rows());
  if (!records_.contains(id))
    records_[id] = {zeros,
                    zeros,
                    zeros,
                    zeros,
                    Table::Zero(from.rows(), from.cols()),
                    Table::Zero(from.rows(), from.cols())};
  Record& record = records_[id];
  std::vector<Table> shortened;
  Elements(variable.plates, slice).each([&](Index e) {
    const double frequency = (record.informed[e] + 1) / (record.steps[e] + 1);
    ++record.steps[e];
    record.informed[e] += informed[e];
    if (is_watching_) {
      const auto way = (to.row(e) - from.row(e)) / blend.share;
      record.watched_share[e] += 1 / blend.weight;
      record.watched_informed[e] += informed[e];
      record.targets.row(e) += (from.row(e) + way) / blend.weight;
      record.ways.row(e) += way / blend.weight;
    }
    if (frequency == 1) return;
    if (shortened.empty()) shortened = {to};
    const double share = std::pow(frequency, 1 - forgetting_);
    shortened[0].row(e) = (1 - share) * from.row(e) + share * to.row(e);
  });
  if (!shortened.empty()) session.set(id, slice, shortened);
}

std::vector<std::string> History::unsettled(const Model& model, const State& state) const {
  constexpr double far = 5;  // Standard deviations.
  std::vector<std::string> warnings;
  for (const auto& [id, record] : records_) {
    const Vertex& variable = model.variables[id];
    const Belief& last = *state.beliefs[id];
    // A drift and a pull in the same direction can cancel in the first distance, but not in the second.
    const Column off = squared_distances(variable, last, record.targets.colwise() / record.watched_share),
                 pulled = squared_distances(variable, last,
                                            last.natural[0] + record.ways.colwise() / record.watched_share);
    double worst = 0;
    Index element = -1;
    for (Index e = 0; e < off.size(); ++e) {
      // The variance of a mean over some of the data, in units of the posterior's.
      const double noise = std::max(1 / record.watched_share[e] - 1, 0.0),
                   distance = std::fmax(off[e], pulled[e]);
      if (record.watched_informed[e] > 0 && distance > std::max(worst, far * far + 20 * noise))
        std::tie(worst, element) = std::pair(distance, e);
    }
    if (element < 0) continue;
    warnings.push_back(
        fmt::format("the minibatches ended far from stationary: {} is about {:.2g} posterior standard "
                    "deviations from where the latest data would put it. Take more passes or larger "
                    "minibatches, or resume without minibatches",
                    element_cited(model, id, element), std::sqrt(worst)));
  }
  return warnings;
}

}  // namespace vmp::detail
