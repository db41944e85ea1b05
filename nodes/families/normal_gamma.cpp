// NormalGamma(mu, tau) = Normal(mu | mean, precision_scale * tau) Gamma(tau | shape, rate).
#include "families/normal_gamma.hpp"

#include <algorithm>

#include "families/gamma.hpp"
#include "support/gamma_functions.hpp"
#include "vmp/nodes/gaussian.hpp"
#include "vmp/nodes/special.hpp"
#include "vmp/plugin/precise.hpp"

namespace vmp {
namespace detail {
namespace {

template <class Number>
class NormalGammaRules : public FamilyOf<Number> {
 public:
  using Numbers = std::span<const Number>;
  using Results = std::span<Number>;

  void point(Family::In value, Results moments) const override {
    const Number mu = value[0], tau = value[1];
    std::ranges::copy(std::array<Number, 4>{tau * mu, tau * mu * mu, tau, std::log(value[1])},
                      moments.begin());
  }

  void draw(Numbers natural, Random& random, Family::Out value) const override {
    const Parameters q(natural);
    value[1] = draw_gamma(q.shape, q.rate, random);
    value[0] =
        std::normal_distribution<>(rounded(q.mean), 1 / std::sqrt(q.precision_scale * value[1]))(random);
  }

  double expect(Numbers natural, Results moments) const override {
    const Parameters q(natural);
    const double tau = q.shape / q.rate, log_tau = digamma(q.shape) - std::log(q.rate);
    std::ranges::copy(
        std::array<Number, 4>{tau * q.mean, tau * q.mean * q.mean + 1 / q.precision_scale, tau, log_tau},
        moments.begin());
    return gamma_entropy(q.shape) - std::log(q.rate) +
           (1 + log_two_pi - std::log(q.precision_scale) - log_tau) / 2;
  }

  void describe(Numbers natural, Numbers moments, Results quantities) const override {
    const Parameters q(natural);
    std::ranges::copy(
        std::array<Number, 6>{q.mean, q.precision_scale, q.shape, q.rate, moments[2], moments[3]},
        quantities.begin());
  }

  void from_parameters(Numbers parameters, Results natural) const override {
    const Number mean = parameters[0], scale = parameters[1];
    std::ranges::copy(
        std::array{scale * mean, -scale / 2, -parameters[3] - scale * mean * mean / 2, parameters[2] - 0.5},
        natural.begin());
  }

 private:
  struct Parameters {
    explicit Parameters(Numbers natural)
        : mean(natural[0] / (-2 * natural[1])),
          precision_scale(-2 * rounded(natural[1])),
          shape(rounded(natural[3]) + 0.5),
          rate(rounded(natural[1] * mean * mean - natural[2])) {}

    Number mean;
    double precision_scale, shape, rate;
  };
};

class NormalGammaFamily final : public BothPrecisions<NormalGammaRules> {
 public:
  std::string name() const override { return "Normal-Gamma"; }
  Shape value_shape() const override { return {2}; }
  std::vector<Statistic> statistics() const override {
    return {{stat::tau_mu}, {stat::tau_mu_squared}, {stat::tau}, {stat::log_tau}};
  }
  std::string objection(In value) const override {
    return value[1] > 0 ? "" : "a mean and a positive precision";
  }
  std::vector<Quantity> quantities() const override {
    return {{"mean"}, {"precision_scale"}, {"shape"}, {"rate"}, {"mean_precision"}, {"mean_log_precision"}};
  }
  int parameter_count() const override { return 4; }
  /// The rate is a difference of natural parameters.
  bool draws_need_remainders() const override { return true; }
};

template <class Number>
class NormalGammaDensity : public DensityOf<Number> {
 public:
  enum { child, mean, precision_scale, shape, rate };

  ColumnOf<Number> energy(const BlocksOf<Number>& in) const override {
    const auto m = in[mean](stat::x), scale = in[precision_scale](stat::x), a = in[shape](stat::x),
               b = in[rate](stat::x);
    const BlockOf<Number>& pair = in[child];
    return a * b.log() - a.unaryExpr([](Number x) -> Number { return log_gamma(rounded(x)); }) +
           (scale.log() - log_two_pi) / 2 + (a - 0.5) * pair(stat::log_tau) - b * pair(stat::tau) -
           scale / 2 *
               (pair(stat::tau_mu_squared) - 2 * m * pair(stat::tau_mu) + m.square() * pair(stat::tau));
  }

  void message(int, const BlocksOf<Number>& in, BlockOf<Number>& out) const override {
    const auto m = in[mean](stat::x), scale = in[precision_scale](stat::x);
    out(stat::tau_mu) = scale * m;
    out(stat::tau_mu_squared) = -scale / 2;
    out(stat::tau) = -in[rate](stat::x) - scale * m.square() / 2;
    out(stat::log_tau) = in[shape](stat::x) - 0.5;
  }
};

}  // namespace

Domain normal_gamma_domain() {
  const auto family = std::make_shared<const NormalGammaFamily>();
  return std::make_shared<const DomainRules>(
      DomainRules{family, family->statistics(), "a Normal-Gamma variable"});
}

}  // namespace detail

Var normal_gamma(Graph& graph, const std::string& name, const Plates& plates,
                 const NormalGammaParameters& parameters, const Location& where) {
  return declare(graph, name, plates, std::make_shared<const detail::NormalGammaFamily>(),
                 std::make_shared<const plugin::BothPrecisions<detail::NormalGammaDensity>>(),
                 {{"mean", parameters.mean, domain::constant()},
                  {"precision_scale", parameters.precision_scale, domain::constant(0)},
                  {"shape", parameters.shape, domain::constant(0)},
                  {"rate", parameters.rate, domain::constant(0)}},
                 where);
}

}  // namespace vmp
