// y = a polynomial in independent parts, such as a b + b c + a c, or a + a^2. E[y] and E[y^2] are sums of
// products of the parts' moments, of which a part of degree d needs 2 d.
#include <algorithm>
#include <cmath>

#include "functions/functions.hpp"

namespace vmp::detail {
namespace {

constexpr std::string_view higher_powers = "x^3 and higher";
constexpr int highest_degree = 8;

std::vector<Statistic> statistics_of_degree(int degree) {
  std::vector<Statistic> statistics{{stat::x}, {stat::x_squared}};
  if (degree > 1) statistics.push_back({higher_powers, 2 * degree - 2});
  return statistics;
}

/// E[x ^ power], or the message to it, for a power of 1 or more.
template <class AnyBlock>
auto power_in(AnyBlock& block, int power) {
  const auto all = block.all(power == 1 ? stat::x : power == 2 ? stat::x_squared : higher_powers);
  using Numbers = std::conditional_t<std::is_const_v<AnyBlock>, const Column, Column>;
  return Eigen::Map<Numbers>(const_cast<double*>(all.data()) + std::max(power - 3, 0) * block.rows(),
                             block.rows());
}

/// The moments of a positive number, from the mean of each of its powers.
class PositivePowers final : public Function {
 public:
  explicit PositivePowers(int degree) : degree_(degree) {}

  std::vector<Statistic> statistics() const override { return statistics_of_degree(degree_); }
  void forward(const Blocks& in, Block& out) const override {
    for (int power = 1; power <= 2 * degree_; ++power) power_in(out, power) = in[power - 1](stat::x);
  }
  void backward(int to, const Blocks&, const Block& message, Block& out) const override {
    out(stat::x) = power_in(message, to + 1);
  }

 private:
  int degree_;
};

/// The moments of a Normal number: m_k = mean m_(k-1) + (k - 1) variance m_(k-2).
class NormalPowers final : public Function {
 public:
  explicit NormalPowers(int degree) : degree_(degree) {}

  std::vector<Statistic> statistics() const override { return statistics_of_degree(degree_); }
  void forward(const Blocks& in, Block& out) const override {
    const Table m = moments(in[0]);
    for (int power = 1; power <= 2 * degree_; ++power) power_in(out, power) = m.col(power);
  }
  void backward(int, const Blocks& in, const Block& message, Block& out) const override {
    const Table m = moments(in[0]);
    for (int power = 1; power <= 2 * degree_; ++power) {
      out(stat::x) += power_in(message, power) * power * m.col(power - 1);
      if (power > 1)
        out(stat::x_squared) += power_in(message, power) * (power * (power - 1) / 2.0) * m.col(power - 2);
    }
    out(stat::x) -= 2 * m.col(1) * out(stat::x_squared);
  }

 private:
  Table moments(const Block& x) const {
    Table m = Table::Ones(x.rows(), 2 * degree_ + 1);
    m.col(1) = x(stat::x);
    const Column variance = x(stat::x_squared) - m.col(1).square();
    for (int k = 2; k <= 2 * degree_; ++k)
      m.col(k) = m.col(1) * m.col(k - 1) + (k - 1) * variance * m.col(k - 2);
    return m;
  }

  int degree_;
};

/// By part: its power in one term.
using Powers = std::vector<int>;

class Polynomial final : public Function {
 public:
  explicit Polynomial(const std::vector<Powers>& terms) {
    for (const Powers& left : terms) {
      ++terms_[0][left];
      for (Powers both : terms) {
        std::ranges::transform(both, left, both.begin(), std::plus<>());
        ++terms_[1][both];
      }
    }
  }

  std::vector<Statistic> statistics() const override { return statistics_of_degree(1); }

  void forward(const Blocks& in, Block& out) const override {
    for (int order = 0; order < 2; ++order)
      for (const auto& [powers, times] : terms_[order])
        power_in(out, order + 1) += times * product_without(in, powers, -1);
  }

  void backward(int to, const Blocks& in, const Block& message, Block& out) const override {
    for (int order = 0; order < 2; ++order)
      for (const auto& [powers, times] : terms_[order])
        if (powers[to] > 0)
          power_in(out, powers[to]) += times * power_in(message, order + 1) * product_without(in, powers, to);
  }

 private:
  static Column product_without(const Blocks& in, const Powers& powers, int left_out) {
    Column product = Column::Ones(in[0].rows());
    for (int part = 0; part < std::ssize(powers); ++part)
      if (part != left_out && powers[part] > 0) product *= power_in(in[part], powers[part]);
    return product;
  }

  std::array<std::map<Powers, double>, 2> terms_;  ///< Of y and of y^2, with how often each occurs.
};

/// Whether every power of it is a positive formula with a mean in closed form.
bool has_positive_powers(const Expr& part) {
  const Syntax& syntax = part.syntax();
  if (syntax.kind == Syntax::power)
    return is_numbers(syntax.operands[1]) && has_positive_powers(syntax.operands[0]);
  return is_exp(part) || (leaf_variable(part) && has_gamma_posterior(*leaf_variable(part)));
}

/// A factor as a part and its whole power.
std::pair<Expr, int> part_and_power(const Expr& factor) {
  const Syntax& syntax = factor.syntax();
  for (int power = 2; syntax.kind == Syntax::power && power <= highest_degree; ++power)
    if (is_number(syntax.operands[1], power)) return {syntax.operands[0], power};
  return {factor, 1};
}

Port moments_port(Declaring& variable, const Expr& part, int degree, const Site& site) {
  std::vector<Port> inputs;
  std::shared_ptr<const Function> function;
  if (has_positive_powers(part)) {
    for (int power = 1; power <= 2 * degree; ++power) {
      inputs.push_back(variable.port(power_of(part, number(power)), site.as(domain::positive())));
      inputs.back().separate = true;
    }
    function = std::make_shared<const PositivePowers>(degree);
  } else {
    inputs.push_back(variable.port(part, site));
    if (degree == 1) return inputs.front();
    inputs.front().dependence = Dependence::general;
    function = std::make_shared<const NormalPowers>(degree);
  }
  return {variable.add_function(part, site, function, std::move(inputs)), site.role, function->statistics()};
}

}  // namespace

std::optional<VarId> add_polynomial(Declaring& variable, const Expr& expression, const Site& site) {
  if (has_positive_powers(expression)) return moments_port(variable, expression, 1, site).variable;
  std::vector<Expr> parts;
  std::vector<Powers> terms;
  const Expr sum = refusing(variable, site.role, [&] { return joined(expanded(expression), Syntax::add); });
  for (const Expr& term : flatten(sum, Syntax::add)) {
    Powers& powers = terms.emplace_back();
    for (const Expr& factor : flatten(term, Syntax::multiply)) {
      const auto [base, power] = part_and_power(factor);
      // Constants have no higher moments, so each is a part of its own.
      const auto found = std::ranges::find_if(
          parts, [&, &base = base](const Expr& part) { return is_random(part) && are_equal(part, base); });
      const auto index = static_cast<std::size_t>(found - parts.begin());
      if (found == parts.end()) parts.push_back(base);
      powers.resize(parts.size());
      powers[index] += power;
    }
  }
  std::vector<int> degrees(parts.size());
  for (Powers& powers : terms) {
    powers.resize(parts.size());
    std::ranges::transform(powers, degrees, degrees.begin(), std::ranges::max);
  }
  for (std::size_t i = 0; i < parts.size(); ++i) {
    const bool has_moments = has_positive_powers(parts[i]) ||
                             (degrees[i] > 1 ? is_gaussian(parts[i]) : !are_equal(parts[i], expression));
    if (!has_moments) return {};
  }
  if (!are_independent(parts)) return {};

  std::vector<Port> inputs;
  for (std::size_t i = 0; i < parts.size(); ++i)
    inputs.push_back(moments_port(variable, parts[i], degrees[i], site));
  const VarId id =
      variable.add_function(expression, site, std::make_shared<const Polynomial>(terms), std::move(inputs));
  start_one_input_at_random(variable, id, std::ranges::max(degrees) > 1);
  return id;
}

}  // namespace vmp::detail
