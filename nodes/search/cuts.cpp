#include "search/cuts.hpp"

#include <algorithm>

namespace vmp::detail {

Cut::Cut(const Column& position, const Column& weights) {
  const double total = weights.sum() + 1e-9, mean = (weights * position).sum() / total;
  double cut = mean, share = 0.5, between = 0;
  for (int round = 0; round < 5; ++round) {
    side = (position > cut).cast<double>();
    share = std::clamp((weights * side).sum() / total, 1e-9, 1 - 1e-9);
    const double above = (weights * side * (position - mean)).sum() / (total * share),
                 below = -above * share / (1 - share);
    between = share * above * above + (1 - share) * below * below;
    cut = mean + (above + below) / 2;
  }
  const double explained = between / ((weights * (position - mean).square()).sum() / total + 1e-300);
  gain = std::sqrt(total) *
         (share * std::log(share) + (1 - share) * std::log1p(-share) - std::log(1.001 - explained) / 2);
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
  const Table sample = points(rows, Eigen::all);
  std::pair<double, Index> best{HUGE_VAL, 0};  // A squared radius, and its centre.
  for (Index centre = 0; centre < centres; ++centre) {
    Column distances = (sample.rowwise() - sample.row(centre)).square().rowwise().sum();
    std::nth_element(distances.data(), distances.data() + neighbours, distances.data() + drawn);
    best = std::min(best, {distances[neighbours], centre});
  }
  return ((points.rowwise() - sample.row(best.second)).square().rowwise().sum() <= best.first).cast<double>();
}

}  // namespace vmp::detail
