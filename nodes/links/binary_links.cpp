// p = F(x) for the logistic or the Normal distribution function. A Bernoulli needs E[log F(-x)] and E[log
// F(x)]. For a Normal x they come from quadrature. For any other, such as a sum over features, a parabola
// below log F gives a bound from two moments: Jaakkola and Jordan's, or for the probit the one from (log F)''
// >= -1.
#include <numbers>

#include "functions/functions.hpp"
#include "links/quadrature.hpp"
#include "vmp/nodes/links.hpp"
#include "vmp/nodes/special.hpp"

namespace vmp {
namespace detail {
namespace {

/// A value, and its derivatives in the mean and in the variance of x.
using Expansion = Eigen::Array3d;

struct Logistic {
  static constexpr const char* name = "logistic";

  /// log F at a point.
  static Expansion at(double x) {
    const double tail = std::exp(-std::abs(x)), near = 1 / (1 + tail), far = tail * near;
    return {std::min(x, 0.0) - std::log1p(tail), x > 0 ? far : near, -near * far / 2};
  }
  static Expansion bound(double mean, double variance) {
    const double touch = std::sqrt(mean * mean + variance), tail = std::exp(-touch);
    const double bend = touch < 1e-5 ? 0.125 : (1 - tail) / (1 + tail) / (4 * touch);
    return {(mean - touch) / 2 - std::log1p(tail), 0.5 - 2 * bend * mean, -bend};
  }
  /// log F(-x) = log F(x) - x.
  template <class Expect>
  static Expansion of_failure(const Expansion& success, double mean, const Expect&) {
    Expansion failure = success - Expansion(mean, 1, 0);
    failure[0] = std::min(failure[0], 0.0);  // The rounding of a large mean could lift it.
    return failure;
  }
};

struct Probit {
  static constexpr const char* name = "probit";

  static Expansion at(double x) {
    const double log_density = -(x * x + log_two_pi) / 2;
    if (x < -30) {
      // F(x) = density (1 - series / x^2) / -x, from which the derivatives follow without cancellation.
      const double r = 1 / (x * x), series = 1 - r * (3 - r * (15 - 105 * r)), rest = 1 - r * series;
      return {log_density - std::log(-x) + std::log1p(-r * series), -x / rest, -series / (rest * rest) / 2};
    }
    const double value = std::log(std::erfc(-x / std::numbers::sqrt2) / 2),
                 slope = std::exp(log_density - value);
    return {value, slope, -std::clamp(slope * (x + slope), 0.0, 1.0) / 2};
  }
  static Expansion bound(double mean, double variance) {
    const Expansion tangent = at(mean);
    return {tangent[0] - variance / 2, tangent[1], -0.5};
  }
  template <class Expect>
  static Expansion of_failure(const Expansion&, double mean, const Expect& expect) {
    return expect(-mean) * Expansion(1, -1, 1);
  }
};

template <class Link>
class BinaryLink final : public Function {
 public:
  explicit BinaryLink(bool is_normal) : is_normal_(is_normal) {}

  std::vector<Statistic> statistics() const override { return {{stat::log_p, 2}}; }

  void forward(const Blocks& in, Block& out) const override {
    auto logs = out.all(stat::log_p);
    each_row(in[0], [&](Index row, double, const Expansion& failure, const Expansion& success) {
      logs.row(row) << failure[0], success[0];
    });
  }

  void backward(int, const Blocks& in, const Block& message, Block& out) const override {
    const auto counts = message.all(stat::log_p);
    auto linear = out(stat::x), quadratic = out(stat::x_squared);
    each_row(in[0], [&](Index row, double mean, const Expansion& failure, const Expansion& success) {
      const Expansion total = counts(row, 0) * failure + counts(row, 1) * success;
      linear[row] = total[1] - 2 * mean * total[2];
      quadratic[row] = total[2];
    });
  }

 private:
  template <class Visit>
  void each_row(const Block& in, const Visit& visit) const {
    const auto means = in(stat::x), squares = in(stat::x_squared);
    for (Index row = 0; row < in.rows(); ++row) {
      const double variance = std::max(squares[row] - means[row] * means[row], 0.0),
                   deviation = std::sqrt(variance);
      const auto expect = [&](double mean) {
        if (!is_normal_) return Link::bound(mean, variance);
        Expansion sum = Expansion::Zero();
        each_node_around_zero(mean, deviation, [&](double x, double weight) { sum += weight * Link::at(x); });
        return sum;
      };
      const Expansion success = expect(means[row]);
      visit(row, means[row], Link::of_failure(success, means[row], expect), success);
    }
  }

  bool is_normal_;
};

template <class Link>
Expr binary_link(const Expr& x) {
  const auto lower = [](Declaring& variable, const Expr& call, const Site& site) {
    const Expr& argument = call.syntax().operands[0];
    const bool is_normal = is_gaussian(given_state_of(site.gate, argument));
    Port input = variable.port(argument, site.as(domain::real()));
    input.dependence = is_normal ? Dependence::general : Dependence::convex;
    return variable.add_function(call, site, std::make_shared<const BinaryLink<Link>>(is_normal), {input});
  };
  return Expr(
      Syntax{.kind = Syntax::call,
             .operands = {x},
             .name = Link::name,
             .lower = lower,
             .value = [](std::span<const double> arguments) { return std::exp(Link::at(arguments[0])[0]); }});
}

}  // namespace
}  // namespace detail

Expr logistic(const Expr& x) { return detail::binary_link<detail::Logistic>(x); }
Expr probit(const Expr& x) { return detail::binary_link<detail::Probit>(x); }

}  // namespace vmp
