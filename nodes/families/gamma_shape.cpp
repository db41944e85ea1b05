// The exact posterior of a Gamma variable c that is the shape of other Gammas:
//   log q(c) = a c + b log c + n shape_term(c) + m c log c + constant.
// It has one mode, and its moments come from the trapezoid rule in u = log c, whose error falls
// exponentially for so smooth a density.
#include <algorithm>

#include "families/gamma.hpp"
#include "vmp/nodes/special.hpp"
#include "vmp/plugin/numerics.hpp"

namespace vmp::detail {
namespace {

enum ShapeColumn { term_column = 2, x_log_column, square_column };

constexpr double negligible_log_weight = -38;
constexpr double lowest_u = -700, highest_u = 60;

class Quadrature {
 public:
  struct Node {
    double u, c, term, log_weight;
  };

  /// `refinement` divides the step, for quantiles.
  Quadrature(Family::In natural, double refinement) : natural_(natural) {
    const double mode = find_mode();
    step_ = std::min(0.7 / std::sqrt(-curvature(mode)), 0.25) / refinement;
    if (!(step_ > 0)) return;
    const Node top = node(mode);
    for (const int direction : {-1, 1}) {
      std::ranges::reverse(nodes_);
      for (int i = direction < 0 ? 1 : 0;; ++i) {
        Node next = node(mode + direction * i * step_);
        // Differences from the mode, since the terms themselves are huge and cancel.
        next.log_weight = natural[x_column] * top.c * std::expm1(next.u - top.u) +
                          (natural[log_column] + 1) * (next.u - top.u) +
                          natural[term_column] * (next.term - top.term) +
                          natural[x_log_column] * (next.c * next.u - top.c * top.u) +
                          natural[square_column] * (next.c * next.c - top.c * top.c);
        if (!(next.log_weight > negligible_log_weight) || next.u < lowest_u || next.u > highest_u) break;
        nodes_.push_back(next);
      }
    }
    for (const Node& each : nodes_) total_ += std::exp(each.log_weight);
  }

  /// Calls `visit(node, probability)` in order of u.
  template <class Visit>
  void each(const Visit& visit) const {
    for (const Node& next : nodes_) visit(next, std::exp(next.log_weight) / total_);
  }

  /// The density in u at the mode.
  double log_peak() const { return nodes_.empty() ? missing : -std::log(total_ * step_); }

  double quantile(double probability) const {
    double below = 0, u = nodes_.back().u;
    each([&](const Node& next, double weight) {
      if (below <= probability && probability < below + weight)
        u = next.u + step_ * ((probability - below) / weight - 0.5);
      below += weight;
    });
    return std::exp(u);
  }

 private:
  static Node node(double u) {
    const double c = std::exp(u);
    return {u, c, shape_term(c), 0};
  }

  double slope(double u) const {
    const double c = std::exp(u);
    return natural_[log_column] + 1 +
           c * (natural_[x_column] + natural_[term_column] * log_minus_digamma(c) +
                natural_[x_log_column] * (1 + u));
  }

  double curvature(double u) const { return (slope(u + 1e-4) - slope(u - 1e-4)) / 2e-4; }

  /// Newton's method within a shrinking bracket.
  double find_mode() const {
    double low = lowest_u, high = highest_u;
    const double as_gamma = (natural_[log_column] + 1 + natural_[term_column] / 2) / -natural_[x_column];
    double u = as_gamma > 0 && natural_[x_log_column] == 0 ? std::clamp(std::log(as_gamma), low, high) : 0;
    for (int iteration = 0; iteration < 200; ++iteration) {
      const double gradient = slope(u), bend = curvature(u);
      (gradient > 0 ? low : high) = u;
      const double step = bend < 0 ? std::clamp(-gradient / bend, -2.0, 2.0) : std::copysign(2.0, gradient);
      if (bend < 0 && step * step * -bend < 1e-4) break;
      u = u + step > low && u + step < high ? u + step : (low + high) / 2;
    }
    return u;
  }

  Family::In natural_;
  std::vector<Node> nodes_;
  double step_ = 0, total_ = 0;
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
    double entropy = -quadrature.log_peak();
    quadrature.each([&](const Quadrature::Node& node, double weight) {
      moments[x_column] += weight * node.c;
      moments[log_column] += weight * node.u;
      moments[term_column] += weight * node.term;
      moments[x_log_column] += weight * node.c * node.u;
      moments[square_column] += weight * node.c * node.c;
      entropy += weight * (node.u - node.log_weight);
    });

    return entropy;
  }

  /// A quadrature costs as much as a hundred plain updates, so a few are worth a thread.
  double update(Belief& belief, const std::vector<Elements>& slice) const override {
    constexpr Index shapes_per_thread = 8;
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
    double variance_log = 0;
    Quadrature(natural, 1).each([&](const Quadrature::Node& node, double weight) {
      variance_log += weight * std::pow(node.u - moments[log_column], 2);
    });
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
