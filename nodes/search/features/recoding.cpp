// Features can span the right signal in the wrong code, such as "a or b" and "a and b" for a and b. No change
// to one feature mends that, so these start them all afresh from independent components.
#include <Eigen/Cholesky>
#include <algorithm>
#include <vector>

#include "search/features/turn.hpp"

namespace vmp::detail {
namespace {

/// The regression of each channel of the data on the signals: a row per channel, and a column per signal.
Table effects_of(const ResidualMatrix& data, const Table& signals) {
  const Table centred = signals.rowwise() - signals.colwise().mean();
  Eigen::MatrixXd spread = centred.matrix().transpose() * centred.matrix();
  spread.diagonal() = spread.diagonal().array() * (1 + 1e-6) + 1e-6;
  return spread.llt().solve(data.transposed_times(centred).matrix().transpose()).transpose();
}

/// Attempts to replace the features by the thresholded `sources`, unless each matches a `present` one.
bool rebuild_from(FeatureTurn& turn, const Table& sources, const Table& present) {
  Features& features = turn.features;
  std::vector<Column> seeds;
  bool is_new = false;
  for (Index s = 0; s < sources.cols(); ++s) {
    const Column on = as_switch(seeds.emplace_back(threshold(sources.col(s))));
    double closest = 0;
    for (Index i = 0; i < present.cols(); ++i)
      closest = std::max(closest, likeness(on, present.col(i).round()));
    is_new = is_new || closest < 0.97;
  }
  if (!is_new) return false;
  const std::vector<Index> used = features.in_use();
  const bool fewer = seeds.size() < used.size();
  return turn.attempt(fewer ? 0 : least_gain, [&] {
    for (const Index feature : used) features.retire(feature);
    for (std::size_t s = 0; s < seeds.size(); ++s) features.seed(used[s], features.evidence_from(seeds[s]));
    for (int round = 0; round < 2; ++round)
      for (std::size_t s = 0; s < seeds.size(); ++s) features[used[s]].refit(1);
    // Such sources come out rough, and without annealing would stay so.
    if (fewer) turn.cool(0.5);
  });
}

}  // namespace

/// The fitted features are two-valued already, so unmixing them alone would give them back. With the leading
/// patterns of the residuals, they span the data's own signal. When all features are in use, one more source
/// is sought and the strongest are kept, since too few features would each hold a blend.
bool unmix_features(FeatureTurn& turn) {
  constexpr Index borrowed = 2;
  const Features& features = turn.features;
  const std::vector<Index> used = features.in_use();
  const Index size = std::ssize(used), each = features[0].states() - 1;
  const Table leading = size > 0 ? turn.patterns() : Table();
  if (leading.size() == 0) return false;
  Table signals(features[0].size(), size * each + borrowed);
  for (Index i = 0; i < size; ++i)
    signals.middleCols(i * each, each) = features[used[i]].probabilities().rightCols(each);
  signals.rightCols(borrowed) = leading.leftCols(borrowed);
  const Table present = signals.leftCols(size * each), effects = effects_of(turn.data(), signals);
  std::vector<Index> ranks{size - 1, size};
  if (turn.effort > 1) ranks.push_back(size - 2);
  if (features.is_full()) ranks.push_back(size + 1);
  return std::ranges::any_of(ranks, [&](Index rank) {
    return rank > 0 &&
           rebuild_from(turn, unmix(signals, effects, rank).leftCols(std::min(rank, size)), present);
  });
}

/// A feature with more than two states spans several directions of the data. So this finds groups of
/// directions that are independent of each other, and clusters the time bins within each.
void regroup_features(FeatureTurn& turn) {
  Features& features = turn.features;
  Random& random = turn.explorer.random();
  const Index used = std::ssize(features.in_use()), each = features[0].states() - 1;
  for (Index size = used; size >= std::max<Index>(used - 2, 1); --size) {
    const Table points = embed(turn.data(), size * each, random);
    if (points.cols() < size * each) continue;
    const bool kept = turn.attempt(least_gain, [&] {
      for (const Index feature : features.in_use()) features.retire(feature);
      const std::vector<Table> groups = independent_groups(points, each);
      for (Index k = 0; k < size; ++k)
        features.seed(k, clustered_evidence(groups[k], turn.data().presence(), each + 1, random));
      for (const Index feature : features.in_use()) features[feature].refit(2);
    });
    if (kept && std::ssize(features.in_use()) < used) break;
  }
}

}  // namespace vmp::detail
