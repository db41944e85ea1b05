// y = x ^ p, for a Gamma x of shape a and data p: E[y] = E[x]^p Gamma(a + p) / (Gamma(a) a^p). The shape
// follows from the gap log E[x] - E[log x].
#include "families/gamma.hpp"
#include "functions/functions.hpp"
#include "support/gamma_functions.hpp"
#include "vmp/nodes/special.hpp"

namespace vmp::detail {
namespace {

class GammaPower final : public Function {
 public:
  enum { base, exponent };

  std::vector<Statistic> statistics() const override { return {{stat::x}, {stat::log_x}}; }

  void forward(const Blocks& in, Block& out) const override {
    out(stat::log_x) = in[exponent](stat::x) * in[base](stat::log_x);
    out(stat::x) = means_and_slopes(in).col(0);
  }

  void backward(int, const Blocks& in, const Block& message, Block& out) const override {
    const Table both = means_and_slopes(in);
    const Column pull = message(stat::x) * both.col(0), p = in[exponent](stat::x);
    out(stat::x) = pull * (p + both.col(1)) / in[base](stat::x);
    out(stat::log_x) = message(stat::log_x) * p - pull * both.col(1);
  }

 private:
  /// By row: E[y], and the derivative of its logarithm in the gap.
  static Table means_and_slopes(const Blocks& in) {
    constexpr double narrow = 1e-6, no_mean = 1e80;  // Where a + p <= 0, E[y] is infinite.
    const auto means = in[base](stat::x), logs = in[base](stat::log_x), powers = in[exponent](stat::x);
    Table both(means.size(), 2);
    for (Index row = 0; row < both.rows(); ++row) {
      const double p = powers[row], gap = std::max(std::log(means[row]) - logs[row], 0.0);
      double excess = p * (p - 1) * gap, slope = p * (p - 1);
      if (gap >= narrow) {
        const double a = shape_with_gap(gap);
        if (a + p <= 0) {
          both.row(row) << no_mean * (1 + gap), 1 / (1 + gap);
          continue;
        }
        excess = (a + p) * std::log1p(p / a) - p + shape_term(a) - shape_term(a + p);
        slope = (std::log1p(p / a) - p / a + gap - log_minus_digamma(a + p)) / (1 / a - trigamma(a));
      }
      both.row(row) << std::pow(means[row], p) * std::exp(excess), slope;
    }
    return both;
  }
};

}  // namespace

VarId gamma_power(Declaring& variable, const Expr& expression, const Site& site) {
  const Expr &base = expression.syntax().operands[0], &exponent = expression.syntax().operands[1];
  const Variable* declared = leaf_variable(base);
  if (!declared || !has_gamma_posterior(*declared))
    variable.refuse("only one Gamma variable, or exp of a Normal one, can be raised to a real power, not '" +
                    text(base) + "'");
  Port input = variable.port(base, site.as(strictly_positive()));
  input.dependence = Dependence::general;
  variable.on_binding([source = input.variable, child = variable.id()](Binding& graph) {
    for (const VarId id : graph.latent_sources(source)) check_gamma_posterior(graph, id, child);
  });
  return variable.add_function(expression, site, std::make_shared<const GammaPower>(),
                               {input, variable.port(exponent, site.as(domain::constant()))});
}

}  // namespace vmp::detail
