// The exact posterior of a Gamma variable c that is the shape of other Gammas:
//   log q(c) = a c + b log c + n shape_term(c) + m c log c + constant.
// It has one mode, and its moments come from the trapezoid rule in u = log c, whose error falls
// exponentially for so smooth a density.
#include <algorithm>

#include "families/gamma.hpp"
#include "support/gamma_functions.hpp"
#include "support/special_kernels.hpp"
#include "vmp/nodes/special.hpp"
#include "vmp/plugin/numerics.hpp"

namespace vmp::detail {
namespace {

enum ShapeColumn { term_column = 2, x_log_column, square_column };

constexpr double negligible_log_weight = -38;
constexpr double lowest_u = -700, highest_u = 60;
/// On one side of the mode. The longest steps cover the whole range of u with 3,000.
constexpr double most_plain_nodes = 10'000;

class Quadrature {
 public:
  static constexpr Index batch = 16;
  using Batch = Eigen::Array<double, batch, 1>;

  /// Neighbouring nodes. Weights are relative to the mode's, and 0 where negligible.
  struct Nodes {
    Batch u, c, term, log_weight, weight;
  };

  /// `refinement` divides the step, for quantiles.
  Quadrature(Family::In natural, double refinement) : natural_(natural) {
    const double curvature = find_mode();
    step_ = std::min(0.7 / std::sqrt(-curvature), 0.25) / refinement;
    most_nodes_ = static_cast<Index>(refinement * most_plain_nodes);
    top_c_ = std::exp(mode_);
    top_term_ = shape_term(top_c_);
  }

  double step() const { return step_; }

  /// Calls `visit(nodes)` from the mode outward on each side. There are none unless there is a mode.
  template <class Visit>
  void each(const Visit& visit) const {
    if (!(step_ > 0)) return;
    for (const Index direction : {-1, 1}) {
      for (Index first = direction < 0 ? -batch : 0;; first += direction * batch) {
        Nodes nodes = nodes_from(first);
        // Where rounding hides the density's fall, there is no distribution to be had.
        if (std::abs(first) > most_nodes_) {
          nodes.weight = missing;
          return visit(nodes);
        }
        visit(nodes);
        if (nodes.weight[direction < 0 ? 0 : batch - 1] == 0) break;
      }
    }
  }

  double quantile(double probability) const {
    std::vector<std::pair<double, double>> weights;  // After their u.
    double total = 0;
    each([&](const Nodes& nodes) {
      for (Index i = 0; i < batch; ++i)
        if (nodes.weight[i] > 0) weights.emplace_back(nodes.u[i], nodes.weight[i]);
      total += nodes.weight.sum();
    });
    std::ranges::sort(weights);
    double left = probability * total;
    for (const auto& [u, weight] : weights) {
      if (left < weight) return std::exp(u + step_ * (left / weight - 0.5));
      left -= weight;
    }
    return weights.empty() ? missing : std::exp(weights.back().first);
  }

 private:
  Nodes nodes_from(Index first) const {
    Nodes nodes;
    auto& [u, c, term, log_weight, weight] = nodes;
    Batch offset, growth, unused;
    for (Index i = 0; i < batch; ++i) offset[i] = static_cast<double>(first + i) * step_;
    u = (mode_ + offset).max(lowest_u).min(highest_u);
    offset = u - mode_;
    kernels::exps(batch, u.data(), c.data());
    kernels::expm1s(batch, offset.data(), growth.data());
    kernels::gaps_and_terms(batch, c.data(), unused.data(), term.data());
    // Differences from the mode, since the terms themselves are huge and cancel.
    growth *= top_c_;
    log_weight = natural_[x_column] * growth + (natural_[log_column] + 1) * offset +
                 natural_[term_column] * (term - top_term_) +
                 natural_[x_log_column] * (growth * u + top_c_ * offset) +
                 natural_[square_column] * growth * (c + top_c_);
    for (Index i = 0; i < batch; ++i) {
      const bool counts = log_weight[i] > negligible_log_weight && u[i] > lowest_u && u[i] < highest_u;
      log_weight[i] = counts ? log_weight[i] : negligible_log_weight;
    }
    kernels::exps(batch, log_weight.data(), weight.data());
    weight = (log_weight > negligible_log_weight).select(weight, 0.0);
    return nodes;
  }

  double slope(double u) const {
    const double c = std::exp(u);
    return natural_[log_column] + 1 +
           c * (natural_[x_column] + natural_[term_column] * log_minus_digamma(c) +
                natural_[x_log_column] * (1 + u));
  }

  /// Newton's method within a shrinking bracket. Returns the curvature there.
  double find_mode() {
    double low = lowest_u, high = highest_u, bend = 0;
    const double as_gamma = (natural_[log_column] + 1 + natural_[term_column] / 2) / -natural_[x_column];
    double& u = mode_;
    u = as_gamma > 0 && natural_[x_log_column] == 0 ? std::clamp(std::log(as_gamma), low, high) : 0;
    for (int iteration = 0; iteration < 200; ++iteration) {
      const double gradient = slope(u);
      bend = (slope(u + 1e-4) - gradient) / 1e-4;
      (gradient > 0 ? low : high) = u;
      const double step = bend < 0 ? std::clamp(-gradient / bend, -2.0, 2.0) : std::copysign(2.0, gradient);
      if (bend < 0 && step * step * -bend < 1e-4) break;
      u = u + step > low && u + step < high ? u + step : (low + high) / 2;
    }
    return bend;
  }

  Family::In natural_;
  double mode_ = 0, step_ = 0, top_c_ = 0, top_term_ = 0;
  Index most_nodes_ = 0;
};

class GammaShapeFamily final : public GammaFamily {
 public:
  /// No factor reads the square: it is kept for the joint move with the children.
  std::vector<Statistic> statistics() const override {
    return {{stat::x},       {stat::log_x}, {stat::shape_term},
            {stat::x_log_x}, {"shape^2"},   {stat::at_least_one, 0}};
  }
  FamilyPtr providing(std::string_view) const override { return nullptr; }

  void point(In value, Out moments) const override {
    GammaFamily::point(value, moments);
    moments[term_column] = shape_term(value[0]);
    moments[x_log_column] = value[0] * moments[log_column];
    moments[square_column] = value[0] * value[0];
  }

  double expect(In natural, Out moments) const override {
    const Quadrature quadrature(natural, 1);
    double total = 0, entropy = 0;
    quadrature.each([&](const Quadrature::Nodes& nodes) {
      const auto& [u, c, term, log_weight, weight] = nodes;
      total += weight.sum();
      moments[x_column] += (weight * c).sum();
      moments[log_column] += (weight * u).sum();
      moments[term_column] += (weight * term).sum();
      moments[x_log_column] += (weight * c * u).sum();
      moments[square_column] += (weight * c * c).sum();
      entropy += (weight * (u - log_weight)).sum();
    });
    for (double& moment : moments) moment /= total;
    return entropy / total + std::log(total * quadrature.step());
  }

  /// A quadrature costs as much as a hundred plain updates, so a few are worth a thread.
  double update(Belief& belief, const std::vector<Elements>& slice) const override {
    constexpr Index shapes_per_thread = 16;
    double entropy = 0;
    slice[0].each_run([&](Index first, Index length) {
      sum_blocks(length, shapes_per_thread, {&entropy, 1}, [&](Index begin, Index end, double* sum) {
        Elements some = slice[0];
        std::tie(some.first, some.run, some.runs) = std::tuple(first + begin, end - begin, 1);
        *sum = GammaFamily::update(belief, {some});
      });
    });
    return entropy;
  }

  void draw(In natural, Random& random, Out value) const override {
    if (natural[term_column] == 0) return GammaFamily::draw(natural, random, value);
    value[0] = Quadrature(natural, 8).quantile(std::uniform_real_distribution<>()(random));
  }

  /// The shape and rate are those of the Gamma with the same mean and variance.
  void describe(In natural, In moments, Out quantities) const override {
    const double mean = moments[x_column], variance = moments[square_column] - mean * mean;
    double total = 0, variance_log = 0;
    Quadrature(natural, 1).each([&](const Quadrature::Nodes& nodes) {
      total += nodes.weight.sum();
      variance_log += (nodes.weight * (nodes.u - moments[log_column]).square()).sum();
    });
    variance_log /= total;
    std::ranges::copy(std::array{mean * mean / variance, mean / variance, mean, variance, moments[log_column],
                                 variance_log},
                      quantities.begin());
  }

  double quantile(In natural, double probability) const override {
    return Quadrature(natural, 32).quantile(probability);
  }
};

}  // namespace

double shape_variance(const Belief& shape, Index element) {
  const double mean = shape.moments[0](element, x_column);
  if (shape.moments[0].cols() > square_column) return shape.moments[0](element, square_column) - mean * mean;
  return mean / GammaShapeRate::at(shape.natural[0], element).rate;
}

FamilyPtr gamma_shape_family() { return std::make_shared<const GammaShapeFamily>(); }

}  // namespace vmp::detail
