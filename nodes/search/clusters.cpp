// Ways to divide weighted points into groups.
#include <algorithm>

#include "search/patterns.hpp"

namespace vmp::detail {
namespace {

Column squared_distances(const Table& points, const Table& centres, Index centre) {
  Column result = Column::Zero(points.rows());
  for (Index d = 0; d < points.cols(); ++d) result += (points.col(d) - centres(centre, d)).square();
  return result;
}

std::vector<Index> nearest_centres(const Table& points, const Table& centres) {
  std::vector<Index> owner(points.rows());
  Column nearest = Column::Constant(points.rows(), HUGE_VAL);
  for (Index centre = 0; centre < centres.rows(); ++centre) {
    const Column distance = squared_distances(points, centres, centre);
    for (Index row = 0; row < points.rows(); ++row)
      if (distance[row] < nearest[row]) std::tie(nearest[row], owner[row]) = std::pair(distance[row], centre);
  }
  return owner;
}

/// Points that lie far apart, as in k-means++. There are fewer if the points run out.
Table spread_centres(const Table& points, Index clusters, Random& random) {
  std::vector<Index> chosen;
  Column nearest = Column::Constant(points.rows(), 1e100);
  while (std::ssize(chosen) < clusters && nearest.sum() > 0) {
    std::discrete_distribution<Index> pick(nearest.begin(), nearest.end());
    Column best = Column::Constant(points.rows(), HUGE_VAL);
    chosen.push_back(0);
    for (int count = 0; count < 3; ++count) {
      const Index candidate = pick(random);
      const Column closer = nearest.min(squared_distances(points, points, candidate));
      if (closer.sum() < best.sum()) std::tie(best, chosen.back()) = std::pair(closer, candidate);
    }
    nearest = best;
  }
  return points(chosen, Eigen::indexing::all);
}

}  // namespace

Table clustered_evidence(const Table& points, const Column& presence, Index states, Random& random) {
  const Table sample = points(some_rows(presence, tuning::most_rows_clustered, random), Eigen::indexing::all);
  Table centres = spread_centres(sample, states, random);
  std::vector<Index> owner;
  for (int round = 0; round < tuning::most_lloyd_rounds; ++round) {
    const std::vector<Index> earlier = std::exchange(owner, nearest_centres(sample, centres));
    if (owner == earlier) break;
    Table sums = 1e-9 * centres;
    Column sizes = Column::Constant(centres.rows(), 1e-9);
    for (Index row = 0; row < sample.rows(); ++row)
      sums.row(owner[row]) += sample.row(row), ++sizes[owner[row]];
    centres = sums.colwise() / sizes;
  }
  owner = nearest_centres(points, centres);
  Table evidence = normal_draws(points.rows(), states, random);  // It parts states that got no cluster.
  for (Index row = 0; row < points.rows(); ++row)
    evidence(row, owner[row]) += tuning::confident_logit * presence[row];
  return evidence;
}

Cut::Cut(const Column& position, const Column& weights) : log_odds(Column::Zero(position.size())) {
  constexpr Index bins = 256;
  constexpr double confidence = 4;  // The log-odds at the centre of each group.
  const double total = weights.sum() + 1e-9;
  const Column centred = position - (weights * position).sum() / total;
  const double variance = (weights * centred.square()).sum() / total,
               reach = 8 * std::sqrt(variance) + 1e-300;
  Table histogram = Table::Zero(bins, 2);
  for (Index i = 0; i < centred.size(); ++i) {
    const auto bin =
        static_cast<Index>(std::fmin(std::fmax((centred[i] / reach + 1) / 2, 0), 1) * (bins - 1));
    histogram.row(bin) += weights[i] / total * Eigen::Array2d(1, centred[i]).transpose();
  }
  double below = 0, sum = 0, best = 0, share = 0.5;
  for (const auto& bin : histogram.rowwise()) {
    below += bin[0], sum += bin[1];
    if (below > 1e-9 && below < 1 - 1e-6 && sum * sum > best * below * (1 - below))
      std::tie(best, share) = std::pair(sum * sum / (below * (1 - below)), below);
  }
  const double gap = std::sqrt(best / (share * (1 - share)));
  if (best > 0) log_odds = (share >= 0.5 ? 2 : -2) * confidence * (centred / gap - (share - 0.5));
  gain = std::sqrt(total) * (share * std::log(share) + (1 - share) * std::log1p(-share) -
                             std::log(1.001 - best / (variance + 1e-300)) / 2);
}

Cut cut_of(const Table& points, const Column& weights, bool by_size) {
  const Table centred =
      points.rowwise() - (points.colwise() * weights).colwise().sum() / (weights.sum() + 1e-9);
  if (by_size) return {centred.square().rowwise().sum().sqrt(), weights};
  const Eigen::MatrixXd spread = (centred.colwise() * weights).matrix().transpose() * centred.matrix();
  Index widest = 0;
  spread.diagonal().maxCoeff(&widest);
  Eigen::VectorXd direction = spread.col(widest);
  for (int iteration = 0; iteration < 20; ++iteration) direction = (spread * direction.normalized()).eval();
  return {centred.matrix() * direction.normalized(), weights};
}

Column densest_spot(const Table& points, const Column& weights, Random& random) {
  constexpr Index drawn = 600, centres = 150, neighbours = 15;
  std::discrete_distribution<Index> pick(weights.begin(), weights.end());
  std::vector<Index> rows(drawn);
  std::ranges::generate(rows, [&] { return pick(random); });
  const Table sample = points(rows, Eigen::indexing::all);
  std::pair<double, Index> best{HUGE_VAL, 0};  // A squared radius, and its centre.
  for (Index centre = 0; centre < centres; ++centre) {
    Column distances = squared_distances(sample, sample, centre);
    std::nth_element(distances.data(), distances.data() + neighbours, distances.data() + drawn);
    best = std::min(best, {distances[neighbours], centre});
  }
  return (squared_distances(points, sample, best.second) <= best.first).cast<double>();
}

}  // namespace vmp::detail
