// Normal(x | mean, precision) = sqrt(precision / 2 pi) exp(-precision (x - mean)^2 / 2).
#include <algorithm>
#include <numeric>

#include "families/gamma.hpp"
#include "families/normal_gamma.hpp"
#include "functions/functions.hpp"
#include "fused/additive_features.hpp"
#include "vmp/nodes/gaussian.hpp"
#include "vmp/nodes/special.hpp"

namespace vmp {
namespace detail {
namespace {

class NormalFamily final : public Family {
 public:
  std::string name() const override { return "Normal"; }
  std::vector<Statistic> statistics() const override { return {{stat::x}, {stat::x_squared}}; }
  std::string objection(In) const override { return ""; }

  void point(In value, Out moments) const override {
    moments[0] = value[0];
    moments[1] = value[0] * value[0];
  }

  void draw(In natural, Random& random, Out value) const override {
    value[0] = std::normal_distribution<>(mean(natural), std::sqrt(variance(natural)))(random);
  }

  double expect(In natural, Out moments) const override {
    moments[0] = mean(natural);
    moments[1] = moments[0] * moments[0] + variance(natural);
    return (1 + log_two_pi + std::log(variance(natural))) / 2;
  }

  std::vector<Quantity> quantities() const override { return {{"mean"}, {"precision"}, {"variance"}}; }
  void describe(In natural, In, Out quantities) const override {
    std::ranges::copy(std::array{mean(natural), 1 / variance(natural), variance(natural)},
                      quantities.begin());
  }

  int parameter_count() const override { return 2; }
  void from_parameters(In parameters, Out natural) const override {
    natural[0] = parameters[0] * parameters[1];
    natural[1] = -parameters[1] / 2;
  }

  double quantile(In natural, double probability) const override {
    return mean(natural) + std::sqrt(variance(natural)) * normal_quantile(probability);
  }

 private:
  static double variance(In natural) { return -0.5 / natural[1]; }
  static double mean(In natural) { return natural[0] * variance(natural); }
};

class NormalDensity final : public Density {
 public:
  enum { child, mean, precision };

  Column energy(const Blocks& in) const override {
    return (in[precision](stat::log_x) - log_two_pi - in[precision](stat::x) * squared_error(in)) / 2;
  }

  void message(int to, const Blocks& in, Block& out) const override {
    if (to == precision) {
      out(stat::log_x) = 0.5;
      out(stat::x) = -squared_error(in) / 2;
    } else {
      out(stat::x) = in[precision](stat::x) * in[to == child ? mean : child](stat::x);
      out(stat::x_squared) = -in[precision](stat::x) / 2;
    }
  }

 private:
  static Column squared_error(const Blocks& in) {
    return in[child](stat::x_squared) - 2 * in[child](stat::x) * in[mean](stat::x) +
           in[mean](stat::x_squared);
  }
};

/// The same density, with one joint variable for the mean and the precision.
class JointNormalDensity final : public Density {
 public:
  enum { child, pair };

  Column energy(const Blocks& in) const override {
    return in[child](stat::x) * in[pair](stat::tau_mu) +
           (in[pair](stat::log_tau) - log_two_pi - in[pair](stat::tau_mu_squared) -
            in[pair](stat::tau) * in[child](stat::x_squared)) /
               2;
  }

  void message(int to, const Blocks& in, Block& out) const override {
    if (to == child) {
      out(stat::x) = in[pair](stat::tau_mu);
      out(stat::x_squared) = -in[pair](stat::tau) / 2;
    } else {
      out(stat::tau_mu) = in[child](stat::x);
      out(stat::tau_mu_squared) = -0.5;
      out(stat::tau) = -in[child](stat::x_squared) / 2;
      out(stat::log_tau) = 0.5;
    }
  }
};

std::optional<VarId> real_formula(Declaring& variable, const Expr& expression, const Site& site) {
  const Syntax& syntax = expression.syntax();
  if (syntax.kind == Syntax::variable && named_variable(expression)->family->is_discrete()) {
    // A state counts as its index, so that a 0/1 variable can switch a term.
    std::vector<double> indices(named_variable(expression)->states->size());
    std::iota(indices.begin(), indices.end(), 0.0);
    return variable.lower(Expr(indices)[*syntax.var], site);
  }
  for (const auto formula : {sum_formula, product_formula, dot_formula})
    if (const auto result = formula(variable, expression, site)) return result;
  return {};
}

}  // namespace
}  // namespace detail

Domain domain::real() {
  const auto family = std::make_shared<const detail::NormalFamily>();
  return std::make_shared<const detail::DomainRules>(detail::DomainRules{
      .family = family,
      .needs = family->statistics(),
      .advice = "a constant, a Normal variable, or sums, products and dot products of those",
      .formula = detail::real_formula});
}

Var normal(Graph& graph, const std::string& name, const Plates& plates, const NormalParameters& parameters,
           const Location& where) {
  const auto family = std::make_shared<const detail::NormalFamily>();
  detail::Declaring variable(graph, {name, plates, family}, where);
  if (!parameters.mean_and_precision) {
    if (!detail::add_additive_features(variable, parameters.mean, parameters.precision))
      variable.add_density(std::make_shared<const detail::NormalDensity>(), family->statistics(),
                           {{{"mean", parameters.mean, domain::real()}},
                            {{"precision", parameters.precision, detail::strictly_positive()}}});
  } else if (parameters.mean || parameters.precision) {
    variable.refuse("give either mean_and_precision, or mean and precision, but not both");
  } else {
    variable.add_density(
        std::make_shared<const detail::JointNormalDensity>(), family->statistics(),
        {{{"mean and precision", parameters.mean_and_precision, detail::normal_gamma_domain()}}});
  }
  return variable.finish({parameters.mean, parameters.precision, parameters.mean_and_precision});
}

}  // namespace vmp
