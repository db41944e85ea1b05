// y = exp(x), of a Normal x or of a product of two. The normal form has made any other exponential a product
// or a selection of those, if it can be.
#include "links/exp.hpp"

#include <Eigen/Cholesky>
#include <algorithm>

#include "families/gamma.hpp"
#include "functions/functions.hpp"
#include "support/matrices.hpp"
#include "vmp/nodes/links.hpp"

namespace vmp {
namespace detail {
namespace {

/// Beyond any rate or precision, and yet a product of several is finite.
constexpr double largest_exponent = 100;

/// Every energy falls as E[y] grows, so only an E[y] that is too large keeps the ELBO a bound. Past the
/// largest exponent there is therefore a wall, which no step climbs, since the other factors of a product
/// cannot make up for it at once. It still rises, so that a start behind it counts a narrower posterior as
/// better.
double exp_or_wall(double exponent) {
  return exponent <= largest_exponent ? std::exp(std::max(exponent, -600.0))
                                      : std::exp(2 * largest_exponent) * (1 + std::log(exponent));
}

/// E[log y]. A softmax takes the logarithm of E[y], where the wall is low, so it is told of it here.
double mean_log(ExpUse use, double mean, double exponent) {
  return use == ExpUse::factor || exponent <= largest_exponent ? mean : log_zero * std::log(exponent);
}

class ExpOfNormal final : public Function {
 public:
  explicit ExpOfNormal(ExpUse use) : use_(use) {}

  /// The square of the logarithm lets a Poisson product raise it to real powers.
  std::vector<Statistic> statistics() const override {
    return {{stat::x}, {stat::log_x}, {stat::log_x_squared}};
  }

  void forward(const Blocks& in, Block& out) const override {
    const Column exponents = log_mean_exp(in[0]);
    out(stat::x) = exponents.unaryExpr(&exp_or_wall);
    out(stat::log_x) = in[0](stat::x).binaryExpr(
        exponents, [&](double mean, double exponent) { return mean_log(use_, mean, exponent); });
    out(stat::log_x_squared) = in[0](stat::x_squared);
  }

  void backward(int, const Blocks& in, const Block& message, Block& out) const override {
    const Column pull = message(stat::x) * log_mean_exp(in[0]).unaryExpr(&exp_or_wall);
    out(stat::x) = message(stat::log_x) + pull * (1 - in[0](stat::x));
    out(stat::x_squared) = message(stat::log_x_squared) + pull / 2;
  }

 private:
  ExpUse use_;
};

/// exp(a . b) for independent Normal vectors. Given a it is exp(a . E[b] + a' Cov(b) a / 2), whose mean is a
/// Gaussian integral, finite while the eigenvalues of Cov(a) Cov(b) are below 1.
class ExpOfDot final : public Function {
 public:
  explicit ExpOfDot(ExpUse use) : use_(use) {}

  std::vector<Statistic> statistics() const override { return {{stat::x}, {stat::log_x}}; }

  void forward(const Blocks& in, Block& out) const override {
    out(stat::log_x) = (in[0].all(stat::x) * in[1].all(stat::x)).rowwise().sum();
    auto mean = out(stat::x), logs = out(stat::log_x);
    each_row(in[0], in[1], [&](Index row, double exponent, const auto&, const auto&) {
      mean[row] = exp_or_wall(exponent);
      logs[row] = mean_log(use_, logs[row], exponent);
    });
  }

  void backward(int to, const Blocks& in, const Block& message, Block& out) const override {
    auto linear = out.all(stat::x), quadratic = out.all(stat::x_squared);
    linear = in[1 - to].all(stat::x).colwise() * message(stat::log_x);
    const auto own = in[to].all(stat::x), weights = message.all(stat::x);
    each_row(in[to], in[1 - to], [&](Index row, double exponent, const auto& first, const auto& second) {
      const double pull = weights(row, 0) * exp_or_wall(exponent);
      for (Index i = 0; i < own.cols(); ++i) {
        linear(row, i) += pull * first[i];
        for (Index j = 0; j < own.cols(); ++j) {
          linear(row, i) -= pull * second(i, j) * own(row, j);
          quadratic(row, i * own.cols() + j) = pull * second(i, j) / 2;
        }
      }
    });
  }

 private:
  /// Calls `visit(row, log E[y], E[y b] / E[y], E[y b b'] / E[y])`. Those are the gradients of log E[y] in
  /// the mean of a, and twice that in its covariance.
  template <class Visit>
  static void each_row(const Block& a, const Block& b, const Visit& visit) {
    const Index size = a.all(stat::x).cols();
    size == 1 ? rows_of_size<1>(a, b, size, visit) : rows_of_size<Eigen::Dynamic>(a, b, size, visit);
  }

  template <int Size, class Visit>
  static void rows_of_size(const Block& a, const Block& b, Index size, const Visit& visit) {
    using Square = Eigen::Matrix<double, Size, Size>;
    using Line = Eigen::Matrix<double, Size, 1>;
    const auto a_means = a.all(stat::x), b_means = b.all(stat::x), a_squares = a.all(stat::x_squared),
               b_squares = b.all(stat::x_squared);
    Line ma(size), mb(size), tilt(size), shift(size), tilted(size);
    Square va(size, size), vb(size, size), root(size, size), inner(size, size), covariance(size, size),
        second(size, size);
    Eigen::LLT<Square> cholesky(size);
    for (Index row = 0; row < a.rows(); ++row) {
      for (Index i = 0; i < size; ++i) {
        ma[i] = a_means(row, i), mb[i] = b_means(row, i);
        for (Index j = 0; j < size; ++j) {
          va(i, j) = (a_squares(row, i * size + j) + a_squares(row, j * size + i)) / 2 -
                     a_means(row, i) * a_means(row, j);
          vb(i, j) = (b_squares(row, i * size + j) + b_squares(row, j * size + i)) / 2 -
                     b_means(row, i) * b_means(row, j);
        }
        vb(i, i) += 1e-14 * b_squares(row, i * size + i) + 1e-150;  // So that a point mass has a root too.
      }
      root = cholesky.compute(vb).matrixL();
      inner = Square::Identity(size, size) - root.transpose().lazyProduct(va.lazyProduct(root));
      const bool is_finite = cholesky.compute(inner).info() == Eigen::Success;
      if (!is_finite) cholesky.compute(Square::Identity(size, size));
      covariance = root.lazyProduct(cholesky.solve(root.transpose()).eval());
      tilt = ma + va.lazyProduct(mb);
      shift = covariance.lazyProduct(tilt);
      const double exponent =
          mb.dot(ma + tilt) / 2 + tilt.dot(shift) / 2 - std::log(cholesky.matrixLLT().diagonal().prod());
      tilted = mb + shift;
      second = covariance + tilted.lazyProduct(tilted.transpose());
      visit(row, is_finite ? exponent : std::numeric_limits<double>::max(), tilted, second);
    }
  }

  ExpUse use_;
};

VarId exp_of_product(Declaring& variable, const Expr& call, const Site& site, const std::vector<Expr>& sides,
                     const Domain& domain, ExpUse use) {
  std::vector<Port> inputs;
  for (const Expr& side : sides) {
    inputs.push_back(variable.port(side, site.as(domain)));
    inputs.back().dependence = Dependence::general;
  }
  const VarId result =
      variable.add_function(call, site, std::make_shared<const ExpOfDot>(use), std::move(inputs));
  start_one_input_at_random(variable, result);
  return result;
}

std::optional<VarId> lower_exp(Declaring& variable, const Expr& call, const Site& site, ExpUse use) {
  const Expr& x = call.syntax().operands[0];
  if (is_gaussian(x)) {
    Port input = variable.port(x, site.as(domain::real()));
    input.dependence = Dependence::general;
    return variable.add_function(call, site, std::make_shared<const ExpOfNormal>(use), {input});
  }
  if (has_states(x)) return {};

  std::vector<Expr> factors = flatten(x, Syntax::multiply);
  const auto random = std::stable_partition(factors.begin(), factors.end(), std::not_fn(is_random));
  const bool is_dot = factors.end() - random == 1 && random->syntax().kind == Syntax::dot;
  const std::vector<Expr> sides = is_dot ? random->syntax().operands : std::vector(random, factors.end());
  if (sides.size() == 2 && is_gaussian(sides[0]) && is_gaussian(sides[1]) && are_independent(sides)) {
    factors.erase(random, factors.end());
    factors.push_back(sides[1]);
    return exp_of_product(variable, call, site, {sides[0], joined(factors, Syntax::multiply)},
                          is_dot ? domain::vector(*dimensions_of(x)) : domain::real(), use);
  }
  variable.refuse(
      "'" + text(call) +
      "' has no expectation in closed form. Inside exp, use sums of Normal variables, each times data, "
      "variables with states or one other Normal variable");
}

}  // namespace

Column log_mean_exp(const Block& x) {
  return x(stat::x) + (x(stat::x_squared) - x(stat::x).square()).max(0) / 2;
}

Expr exp_for(ExpUse use, const Expr& x) {
  const auto lower = [use](Declaring& variable, const Expr& call, const Site& site) {
    return lower_exp(variable, call, site, use);
  };
  Syntax call{.kind = Syntax::call,
              .operands = {x},
              .name = "exp",
              .lower = lower,
              .value = [](std::span<const double> arguments) { return std::exp(arguments[0]); },
              .domains = {domain::real()}};
  if (x.syntax().kind != Syntax::constant) return Expr(std::move(call));
  // A saved fit knows the exponential of a constant by its values.
  Syntax constant = x.syntax();
  Array values = *constant.values;
  for (double& value : values) value = std::exp(value);
  constant.values = std::make_shared<const Array>(std::move(values));
  return Expr(std::move(constant));
}

}  // namespace detail

Expr exp(const Expr& x) { return detail::exp_for(detail::ExpUse::factor, x); }

}  // namespace vmp
