// p = F(x) for the logistic or the Normal distribution function. A Bernoulli needs E[log F(-x)] and E[log
// F(x)]. For a Normal x they come from quadrature. For any other, such as a sum over features, a parabola
// below log F gives a bound from two moments: Jaakkola and Jordan's, or for the probit the one from (log F)''
// >= -1.
#include <numbers>

#include "functions/functions.hpp"
#include "links/quadrature.hpp"
#include "support/special_kernels.hpp"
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
  template <class Expect>
  static Expansion of_failure(const Expansion&, double mean, const Expect& expect) {
    return expect(-mean) * Expansion(1, -1, 1);
  }
};

/// The probit's parabola is its tangent at the mean, less half the square.
struct ProbitBound : Probit {
  static Expansion expected(double mean, double deviation) {
    const Expansion tangent = at(mean);
    return {tangent[0] - deviation * deviation / 2, tangent[1], -0.5};
  }
};

template <class Link>
struct ByQuadrature : Link {
  static Expansion expected(double mean, double deviation) {
    Expansion sum = Expansion::Zero();
    each_node_around_zero(mean, deviation, [&](double x, double weight) { sum += weight * Link::at(x); });
    return sum;
  }
};

/// The logistic's parabola touches where |x| is the root of E[x^2].
class LogisticBound final : public Function {
 public:
  std::vector<Statistic> statistics() const override { return {{stat::log_p, 2}}; }

  void forward(const Blocks& in, Block& out) const override {
    const Column touch = touch_of(in[0]);
    Column logs = 1 + tail_at(touch);
    kernels::logs(logs.size(), logs.data(), logs.data());
    out.all(stat::log_p).col(0) = (-in[0](stat::x) - touch) / 2 - logs;
    out.all(stat::log_p).col(1) = (in[0](stat::x) - touch) / 2 - logs;
  }

  void backward(int, const Blocks& in, const Block& message, Block& out) const override {
    const auto counts = message.all(stat::log_p);
    const Column touch = touch_of(in[0]).max(1e-5), tail = tail_at(touch);
    out(stat::x) = (counts.col(1) - counts.col(0)) / 2;
    out(stat::x_squared) = (counts.col(0) + counts.col(1)) * (tail - 1) / ((1 + tail) * 4 * touch);
  }

 private:
  static Column touch_of(const Block& x) { return x(stat::x_squared).max(0).sqrt().max(x(stat::x).abs()); }
  static Column tail_at(const Column& touch) {
    Column tail = (-touch).max(-700);
    kernels::exps(tail.size(), tail.data(), tail.data());
    return tail;
  }
};

template <class Link>
class BinaryLink final : public Function {
 public:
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
      const double deviation = std::sqrt(std::max(squares[row] - means[row] * means[row], 0.0));
      const auto expect = [&](double mean) { return Link::expected(mean, deviation); };
      const Expansion success = expect(means[row]);
      visit(row, means[row], Link::of_failure(success, means[row], expect), success);
    }
  }
};

template <class Link, class Bound>
Expr binary_link(const Expr& x) {
  const auto lower = [](Declaring& variable, const Expr& call, const Site& site) {
    const Expr& argument = call.syntax().operands[0];
    const bool is_normal = is_gaussian(argument);
    Port input = variable.port(argument, site.as(domain::real()));
    input.dependence = is_normal ? Dependence::general : Dependence::convex;
    if (!is_normal) return variable.add_function(call, site, std::make_shared<const Bound>(), {input});
    return variable.add_function(call, site, std::make_shared<const BinaryLink<ByQuadrature<Link>>>(),
                                 {input});
  };
  return Expr(
      Syntax{.kind = Syntax::call,
             .operands = {x},
             .name = Link::name,
             .lower = lower,
             .value = [](std::span<const double> arguments) { return std::exp(Link::at(arguments[0])[0]); },
             .domains = {domain::real()}});
}

}  // namespace
}  // namespace detail

Expr logistic(const Expr& x) { return detail::binary_link<detail::Logistic, detail::LogisticBound>(x); }
Expr probit(const Expr& x) {
  return detail::binary_link<detail::Probit, detail::BinaryLink<detail::ProbitBound>>(x);
}

}  // namespace vmp
